/* lastro-bench: measures, and writes the reports. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench/contest.h"
#include "bench/fail.h"
#include "bench/program.h"
#include "bench/report.h"

static const char script_name[] = "plots.gp";

/* Files are opened first, so that a wrong path costs no run, but emptied only when that is over. */
static FILE *open_output(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISBLK(status.st_mode))
        fail("%s: is a block device, which is no place for a report", path);
    FILE *file = fopen(path, "ae");
    if (!file)
        fail("%s: %s", path, strerror(errno));
    return file;
}

static void write_output(FILE *file, void (*report)(FILE *, const struct results *),
                         const struct results *results, const char *what)
{
    struct stat status;
    bool is_file = fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode);
    if (is_file && ftruncate(fileno(file), 0) != 0)
        fail("cannot write %s: %s", what, strerror(errno));
    report(file, results);
    if (ferror(file) || fclose(file) != 0)
        fail("cannot write %s: %s", what, strerror(errno));
}

static FILE *open_script(const char *folder)
{
    if (mkdir(folder, 0777) != 0 && errno != EEXIST)
        fail("%s: %s", folder, strerror(errno));
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, script_name);
    return open_output(path);
}

static void draw_plots(const char *folder)
{
    char output[256];
    enum program_result result =
        program_run((const char *[]){"gnuplot", script_name, NULL}, folder, output, sizeof output);
    if (result == PROGRAM_MISSING)
        fprintf(stderr, "gnuplot is not installed; to draw the plots, run `gnuplot %s` in %s\n",
                script_name, folder);
    else if (result == PROGRAM_FAILED)
        fail("gnuplot could not draw %s/%s", folder, script_name);
}

int main(int argc, char **argv)
{
    static struct results results;
    const struct options *options = &results.options;
    options_parse(argc, argv, &results.options);
    FILE *json = options->json_path ? open_output(options->json_path) : NULL;
    FILE *script = options->plots_folder ? open_script(options->plots_folder) : NULL;

    contest_run(&results);

    report_print(stdout, &results);
    if (fflush(stdout) != 0)
        fail("cannot write the report");
    if (json)
        write_output(json, report_json, &results, options->json_path);
    if (script) {
        write_output(script, report_plots, &results, script_name);
        draw_plots(options->plots_folder);
    }
    return EXIT_SUCCESS;
}
