#include "bench/options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { EXIT_USAGE = 2, DEFAULT_ROWS = 1000000, DEFAULT_SECONDS = 2, DEFAULT_RUNS = 3 };

static void print_help(void)
{
    printf("Usage: lastro-bench [OPTION]...\n"
           "Runs the same durable work on Lastro and on other engines, and compares them.\n"
           "\n"
           "  --engines A,B,...    which engines (all)\n"
           "  --workloads A,B,...  which workloads (all)\n"
           "  --rows N             the size of the table (%d)\n"
           "  --seconds S          the length of a timed run (%d)\n"
           "  --runs N             runs of each workload on each engine (%d)\n"
           "  --folder PATH        where to make a folder for the stores, and remove it (.)\n"
           "\nEngines:\n",
           DEFAULT_ROWS, DEFAULT_SECONDS, DEFAULT_RUNS);
    for (size_t i = 0; i < CONTENDER_COUNT; i++)
        printf("  %-20s %s%s\n", contenders[i].name, contenders[i].title,
               contenders[i].engine ? "" : " (not in this build)");
    printf("\nWorkloads:\n");
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        printf("  %-20s %s\n", workloads[i].name, workloads[i].title);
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

static const char *contender_name(size_t index)
{
    return contenders[index].name;
}

static const char *workload_name(size_t index)
{
    return workloads[index].name;
}

/* Marks the names of a comma-separated list, or all if there is no list. */
static void choose(bool *chosen, size_t count, const char *(*name_of)(size_t), char *list)
{
    for (size_t i = 0; i < count; i++)
        chosen[i] = !list;
    while (list) {
        const char *name = strsep(&list, ",");
        size_t i = 0;
        while (i < count && strcmp(name, name_of(i)) != 0)
            i++;
        if (i == count)
            refuse("unknown name", name);
        chosen[i] = true;
    }
}

static void drop_missing_engines(struct options *options)
{
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        if (options->contenders[i] && !contenders[i].engine) {
            printf("%s is left out: this program was built without %s.\n", contenders[i].title,
                   contenders[i].package);
            options->contenders[i] = false;
        }
    }
}

struct options options_parse(int argc, char **argv)
{
    static const struct option known[] = {
        {"engines", required_argument, NULL, 'e'}, {"workloads", required_argument, NULL, 'w'},
        {"rows", required_argument, NULL, 'r'},    {"seconds", required_argument, NULL, 's'},
        {"runs", required_argument, NULL, 'n'},    {"folder", required_argument, NULL, 'f'},
        {"help", no_argument, NULL, 'h'},          {0},
    };
    struct options options = {
        .rows = DEFAULT_ROWS, .seconds = DEFAULT_SECONDS, .runs = DEFAULT_RUNS, .folder = "."};
    char *engine_list = NULL;
    char *workload_list = NULL;

    for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
        switch (option) {
        case 'e':
            engine_list = optarg;
            break;
        case 'w':
            workload_list = optarg;
            break;
        case 'r':
            options.rows = parse_count("--rows", optarg, WORKLOAD_MIN_ROWS, 1e10);
            break;
        case 's':
            options.seconds = parse_number("--seconds", optarg, 0.001, 86400);
            break;
        case 'n':
            options.runs = (unsigned)parse_count("--runs", optarg, 1, MAX_RUNS);
            break;
        case 'f':
            if (!*optarg)
                refuse("--folder takes a path, not", optarg);
            options.folder = optarg;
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

    choose(options.contenders, CONTENDER_COUNT, contender_name, engine_list);
    choose(options.workloads, WORKLOAD_COUNT, workload_name, workload_list);
    drop_missing_engines(&options);
    return options;
}

bool options_include(const struct options *options, size_t workload, size_t contender)
{
    return options->workloads[workload] && options->contenders[contender] &&
           workload_suits(&workloads[workload], contenders[contender].engine);
}
