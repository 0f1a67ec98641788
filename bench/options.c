#include "bench/options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    EXIT_USAGE = 2,
    DEFAULT_ROWS = 1000000,
    DEFAULT_SECONDS = 4,
    DEFAULT_RUNS = 3,
    DEFAULT_LOG_MIB = 32,
};

static void print_help(void)
{
    printf("Usage: lastro-bench [OPTION]...\n"
           "Runs the same durable work on Lastro and on other engines, and compares them.\n"
           "\n"
           "  --engines A,B,...    which engines (lastro,lastro-shadow,others)\n"
           "  --workloads A,B,...  which workloads, or groups of them, or all (targets)\n"
           "  --rows N             the size of the table; caches and volumes follow it (%d)\n"
           "  --seconds S          the length of a timed run (%d)\n"
           "  --runs N             runs of each workload on each engine (%d)\n"
           "  --log MIB            how much log starts a checkpoint; not for LMDB or RocksDB (%d)\n"
           "  --folder PATH        where to make a folder for the stores, and remove it (.)\n"
           "  --device PATH        run Lastro and fio on this block device, and ERASE it;\n"
           "                       a second one is for the mirror\n"
           "  --force              erase a device even if it holds a store or a file system\n"
           "  --json FILE          also write every figure of every run\n"
           "  --plots FOLDER       also draw SVG plots, with gnuplot\n"
           "\nEngines:\n"
           "  lastro               WAL mode, FUA, and the best back end that works\n"
           "  lastro-TRAIT...      the same with any of these, as in lastro-shadow-aio:\n",
           DEFAULT_ROWS, DEFAULT_SECONDS, DEFAULT_RUNS, DEFAULT_LOG_MIB);
    for (const struct trait *trait = traits; trait->name; trait++)
        printf("    %-18s %s\n", trait->name, trait->meaning);
    printf("  variants             lastro, and each trait by itself\n"
           "  others               all of these:\n");
    for (const struct contender *other = other_contenders; *other->name; other++)
        printf("    %s%s\n", other->name, other->engine ? "" : " (not in this build)");
    printf("\nWorkloads, and their groups:\n");
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        printf("  %-13s %-8s %s\n", workloads[i].name, workloads[i].group ? workloads[i].group : "",
               workloads[i].title);
}

static _Noreturn void point_to_help(void)
{
    fputs("Try lastro-bench --help.\n", stderr);
    exit(EXIT_USAGE);
}

static _Noreturn void refuse(const char *what, const char *text)
{
    fprintf(stderr, "lastro-bench: %s \"%s\"\n", what, text);
    point_to_help();
}

static double parse_number(const char *option, const char *text, double least, double most)
{
    char *end;
    double number = strtod(text, &end);
    if (*end == '\0' && number >= least && number <= most)
        return number;
    fprintf(stderr, "lastro-bench: %s takes a number from %.11g to %.11g, not \"%s\"\n", option,
            least, most, text);
    point_to_help();
}

static uint64_t parse_count(const char *option, const char *text, double least, double most)
{
    double number = parse_number(option, text, least, most);
    if (number != (double)(uint64_t)number)
        refuse("a whole number is needed, not", text);
    return (uint64_t)number;
}

static const char *parse_path(const char *text)
{
    if (!*text)
        refuse("a path is needed, not", text);
    return text;
}

static void add_device(struct options *options, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISBLK(status.st_mode))
        refuse("--device takes a block device, not", path);
    if (options->devices[1])
        refuse("there can be two devices, so one too many is", path);
    options->devices[options->devices[0] ? 1 : 0] = path;
}

static void add_contender(struct options *options, const char *name)
{
    for (size_t i = 0; i < options->contender_count; i++)
        if (strcmp(name, options->contenders[i].name) == 0)
            return;
    if (options->contender_count == MAX_CONTENDERS)
        refuse("there are too many engines, from", name);
    if (!contender_find(name, &options->contenders[options->contender_count++]))
        refuse("unknown engine", name);
}

static void add_variants(struct options *options)
{
    add_contender(options, "lastro");
    for (const struct trait *trait = traits; trait->name; trait++) {
        char name[sizeof options->contenders->name];
        snprintf(name, sizeof name, "lastro-%s", trait->name);
        add_contender(options, name);
    }
}

static void choose_engines(struct options *options, const char *name)
{
    if (strcmp(name, "variants") == 0)
        add_variants(options);
    else if (strcmp(name, "others") == 0)
        for (const struct contender *other = other_contenders; *other->name; other++)
            add_contender(options, other->name);
    else
        add_contender(options, name);
}

static void choose_workloads(struct options *options, const char *name)
{
    bool known = false;
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        if (strcmp(name, "all") == 0 || strcmp(name, workloads[i].name) == 0 ||
            (workloads[i].group && strcmp(name, workloads[i].group) == 0))
            known = options->workloads[i] = true;
    if (!known)
        refuse("unknown workload", name);
}

void options_parse(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"engines", required_argument, NULL, 'e'},
        {"workloads", required_argument, NULL, 'w'},
        {"rows", required_argument, NULL, 'r'},
        {"seconds", required_argument, NULL, 's'},
        {"runs", required_argument, NULL, 'n'},
        {"log", required_argument, NULL, 'l'},
        {"folder", required_argument, NULL, 'f'},
        {"device", required_argument, NULL, 'd'},
        {"force", no_argument, NULL, 'F'},
        {"json", required_argument, NULL, 'j'},
        {"plots", required_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    *options = (struct options){.rows = DEFAULT_ROWS,
                                .seconds = DEFAULT_SECONDS,
                                .runs = DEFAULT_RUNS,
                                .log_bytes = DEFAULT_LOG_MIB << 20,
                                .folder = "."};
    char *engine_list = (char[]){"lastro,lastro-shadow,others"};
    char *workload_list = (char[]){"targets"};

    for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
        switch (option) {
        case 'e':
            engine_list = optarg;
            break;
        case 'w':
            workload_list = optarg;
            break;
        case 'r':
            options->rows = parse_count("--rows", optarg, WORKLOAD_MIN_ROWS, 1e10);
            break;
        case 's':
            options->seconds = parse_number("--seconds", optarg, 0.001, 86400);
            break;
        case 'n':
            options->runs = (unsigned)parse_count("--runs", optarg, 1, MAX_RUNS);
            break;
        case 'l':
            options->log_bytes = parse_count("--log", optarg, 1, 1024) << 20;
            break;
        case 'f':
            options->folder = parse_path(optarg);
            break;
        case 'd':
            add_device(options, optarg);
            break;
        case 'F':
            options->force = true;
            break;
        case 'j':
            options->json_path = parse_path(optarg);
            break;
        case 'p':
            options->plots_folder = parse_path(optarg);
            break;
        case 'h':
            print_help();
            exit(EXIT_SUCCESS);
        default:
            point_to_help();
        }
    }
    if (optind < argc)
        refuse("unexpected argument", argv[optind]);
    while (engine_list)
        choose_engines(options, strsep(&engine_list, ","));
    while (workload_list)
        choose_workloads(options, strsep(&workload_list, ","));
}
