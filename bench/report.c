#include "bench/report.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "bench/targets.h"

struct column {
    const char *heading;
    enum figure figure;
};

/* Each is shown where some contender has it. */
static const struct column columns[] = {
    {"p50 us", FIGURE_P50_US},       {"p99 us", FIGURE_P99_US},
    {"p99.9 us", FIGURE_P999_US},    {"ckpt p99", FIGURE_CHECKPOINT_P99_US},
    {"CPU us", FIGURE_CPU_US},       {"written", FIGURE_WRITTEN},
    {"space MiB", FIGURE_SPACE_MIB}, {"file MiB", FIGURE_FILE_MIB},
    {"peak MiB", FIGURE_PEAK_MIB},
};
enum { COLUMN_COUNT = sizeof columns / sizeof *columns, CELL_WIDTH = 9, RATE_WIDTH = 11 };

struct digits {
    char text[32];
};

/* "1,234,567" */
static struct digits grouped(uint64_t number)
{
    struct digits digits;
    char plain[21];
    char *next = digits.text;
    int length = snprintf(plain, sizeof plain, "%" PRIu64, number);
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *next++ = ',';
        *next++ = plain[i];
    }
    *next = '\0';
    return digits;
}

/* About three digits, or more for a whole number. */
static struct digits readable(double number)
{
    struct digits digits = {"-"};
    if (number >= 100)
        return grouped((uint64_t)llround(number));
    if (!isnan(number))
        snprintf(digits.text, sizeof digits.text, "%.*f", number >= 10 ? 1 : 2, number);
    return digits;
}

static int name_width(const struct options *options)
{
    size_t width = 0;
    for (size_t i = 0; i < options->contender_count; i++)
        if (strlen(options->contenders[i].name) > width)
            width = strlen(options->contenders[i].name);
    return (int)width;
}

static void print_preamble(FILE *out, const struct results *results)
{
    const struct options *options = &results->options;
    for (size_t i = 0; i < options->contender_count; i++) {
        const char *name = options->contenders[i].name;
        if (*results->obstacles[i])
            fprintf(out, "%-*s  is left out: %s\n", name_width(options), name,
                    results->obstacles[i]);
        else if (*results->descriptions[i])
            fprintf(out, "%-*s  %s\n", name_width(options), name, results->descriptions[i]);
    }
    fprintf(out, "\n%s\n%s rows; %s; ", results->machine, grouped(options->rows).text,
            results->is_in_memory ? "the folder is in memory, so no commit to it is durable"
                                  : "every commit durable");
    if (options->runs == 1)
        fprintf(out, "one run of %g s.\n", options->seconds);
    else
        fprintf(out, "medians of %u runs of %g s.\n", options->runs, options->seconds);
    if (options->devices[0])
        fprintf(out, "Lastro and fio ran on %s, and the rivals in the folder \"%s\".\n",
                options->devices[0], options->folder);
    fprintf(out,
            "spread: of the rate, from the slowest run to the fastest; ratio: to the best rival;\n"
            "CPU: for each operation; written: bytes for each byte stored, as %s counts them.\n",
            results->counts_at_device ? "the device" : "the process");
}

static void print_line(FILE *out, const struct results *results, size_t workload, size_t contender,
                       const bool *shown)
{
    const struct contender *who = &results->options.contenders[contender];
    struct summary rate = results_summary(results, workload, contender, FIGURE_RATE);
    fprintf(out, "  %-*s %*s %5.0f%%", name_width(&results->options), who->name, RATE_WIDTH,
            readable(rate.median).text, 100 * rate.spread);

    size_t rival = results_best_rival(results, workload);
    if (who->role == ROLE_LASTRO && rival != MAX_CONTENDERS) {
        double theirs = results_summary(results, workload, rival, FIGURE_RATE).median;
        fprintf(out, " %6.2fx", floor(100 * rate.median / theirs) / 100);
    } else {
        fprintf(out, " %7s", "");
    }
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        double median = results_summary(results, workload, contender, columns[i].figure).median;
        if (shown[i])
            fprintf(out, " %*s", CELL_WIDTH, readable(median).text);
    }
    fputc('\n', out);
}

static void print_workload(FILE *out, const struct results *results, size_t workload)
{
    const struct options *options = &results->options;
    fprintf(out, "\n%s (%s)\n  %*s %*s %6s %7s", workloads[workload].title,
            workloads[workload].name, name_width(options), "", RATE_WIDTH, "a second", "spread",
            "ratio");
    bool shown[COLUMN_COUNT] = {0};
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        for (size_t i = 0; i < options->contender_count; i++)
            if (!isnan(results_summary(results, workload, i, columns[column].figure).median))
                shown[column] = true;
        if (shown[column])
            fprintf(out, " %*s", CELL_WIDTH, columns[column].heading);
    }
    fputc('\n', out);
    for (size_t i = 0; i < options->contender_count; i++)
        if (results->cells[workload][i].runs > 0)
            print_line(out, results, workload, i, shown);
}

static void print_targets(FILE *out, const struct results *results)
{
    fprintf(out, "\n%-34s %11s  %s\n", "Targets", "measured", "target");
    for (size_t i = 0; i < TARGET_COUNT; i++) {
        struct verdict verdict = targets_judge(results, i);
        const char *gap = strlen(verdict.unit) > 1 ? " " : "";
        char measured[32] = "-";
        char bound[32];
        snprintf(bound, sizeof bound, "at %s %g%s%s", verdict.is_ceiling ? "most" : "least",
                 verdict.bound, gap, verdict.unit);
        if (!isnan(verdict.measured))
            snprintf(measured, sizeof measured, "%.2f%s%s", verdict.measured, gap, verdict.unit);
        fprintf(out, "  %-32s %11s  %-15s ", verdict.title, measured, bound);
        if (isnan(verdict.measured))
            fputs("not measured\n", out);
        else
            fprintf(out, "%-7s %s\n", verdict.is_met ? "met" : "MISSED", verdict.basis);
    }
}

void report_print(FILE *out, const struct results *results)
{
    print_preamble(out, results);
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++)
        if (results_have(results, workload))
            print_workload(out, results, workload);
    print_targets(out, results);
}
