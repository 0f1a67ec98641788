/* lastro-bench: measures, and writes the reports. */
#include <errno.h>
#include <fcntl.h>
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

/* So that a wrong path costs no run. It leaves nothing behind, since the run may fail. */
static void check_output(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (fd < 0 || close(fd) != 0 || unlink(path) != 0)
            fail("%s: %s", path, strerror(errno));
    } else if (S_ISBLK(status.st_mode)) {
        fail("%s: is a block device, which is no place for a report", path);
    } else if (S_ISDIR(status.st_mode)) {
        fail("%s: %s", path, strerror(EISDIR));
    } else if (access(path, W_OK) != 0) {
        fail("%s: %s", path, strerror(errno));
    }
}

static void write_output(const char *path, void (*report)(FILE *, const struct results *),
                         const struct results *results)
{
    FILE *file = fopen(path, "we");
    if (!file)
        fail("cannot write %s: %s", path, strerror(errno));
    report(file, results);
    if (ferror(file) || fclose(file) != 0)
        fail("cannot write %s: %s", path, strerror(errno));
}

static void place_script(const char *folder, char *path, size_t capacity)
{
    if (mkdir(folder, 0777) != 0 && errno != EEXIST)
        fail("%s: %s", folder, strerror(errno));
    snprintf(path, capacity, "%s/%s", folder, script_name);
    check_output(path);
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
    if (options->json_path)
        check_output(options->json_path);
    char script[PATH_MAX];
    if (options->plots_folder)
        place_script(options->plots_folder, script, sizeof script);

    contest_run(&results);

    report_print(stdout, &results);
    if (fflush(stdout) != 0)
        fail("cannot write the report");
    if (options->json_path)
        write_output(options->json_path, report_json, &results);
    if (options->plots_folder) {
        write_output(script, report_plots, &results);
        draw_plots(options->plots_folder);
    }
    return EXIT_SUCCESS;
}
