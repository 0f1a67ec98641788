#include "bench/report.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { TITLE_WIDTH = 22, CELL_WIDTH = 16 };

struct report {
    FILE *out;
    const struct options *options;
    const struct results *results;
};

/* All zeros for a cell that was not measured. */
struct summary {
    double median;
    double spread; /* from the slowest run to the fastest, as a share of the median */
};

static int compare_rates(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

static struct summary summarise(const struct report *report, size_t workload, size_t contender)
{
    unsigned runs = report->options->runs;
    double rates[MAX_RUNS];
    memcpy(rates, report->results->rates[workload][contender], sizeof rates);
    qsort(rates, runs, sizeof *rates, compare_rates);
    double median = (rates[(runs - 1) / 2] + rates[runs / 2]) / 2;
    return (struct summary){median, median > 0 ? (rates[runs - 1] - rates[0]) / median : 0};
}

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

static bool is_chosen_lastro(const struct report *report, size_t contender)
{
    return report->options->contenders[contender] && !contenders[contender].package;
}

static void print_rate_row(const struct report *report, size_t workload)
{
    fprintf(report->out, "%-*s", TITLE_WIDTH, workloads[workload].title);
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        struct summary summary = summarise(report, workload, i);
        if (options_include(report->options, workload, i))
            fprintf(report->out, " %*s %3.0f%%", CELL_WIDTH - 6,
                    grouped((uint64_t)(summary.median + 0.5)).text, 100 * summary.spread);
        else if (report->options->contenders[i])
            fprintf(report->out, "%*s", CELL_WIDTH, "-");
    }
    fputc('\n', report->out);
}

static void print_rates(const struct report *report)
{
    const struct options *options = report->options;
    fprintf(report->out,
            "\n%s rows, all cached; every commit durable; runs: %u of %g s.\n"
            "Operations a second: the median, and the spread from the slowest run to the fastest.\n"
            "\n%*s",
            grouped(options->rows).text, options->runs, options->seconds, TITLE_WIDTH, "");
    for (size_t i = 0; i < CONTENDER_COUNT; i++)
        if (options->contenders[i])
            fprintf(report->out, "%*s", CELL_WIDTH, contenders[i].title);
    fputc('\n', report->out);
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++)
        if (options->workloads[workload])
            print_rate_row(report, workload);
}

/* CONTENDER_COUNT if no rival did any of this work. */
static size_t best_rival(const struct report *report, size_t workload)
{
    size_t best = CONTENDER_COUNT;
    double fastest = 0;
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        double rate = summarise(report, workload, i).median;
        if (contenders[i].package && rate > fastest) {
            fastest = rate;
            best = i;
        }
    }
    return best;
}

static void print_ratio_heading(const struct report *report)
{
    fprintf(report->out, "\n%-*s", TITLE_WIDTH, "Against the best other");
    for (size_t i = 0; i < CONTENDER_COUNT; i++)
        if (is_chosen_lastro(report, i))
            fprintf(report->out, "%*s", CELL_WIDTH, contenders[i].title);
    fputc('\n', report->out);
}

static void print_ratio_row(const struct report *report, size_t workload, size_t rival)
{
    double theirs = summarise(report, workload, rival).median;
    fprintf(report->out, "%-*s", TITLE_WIDTH, workloads[workload].title);
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        /* Rounded down, so that a ratio never seems to reach a target that it misses. */
        uint64_t hundredths = (uint64_t)(100 * summarise(report, workload, i).median / theirs);
        if (is_chosen_lastro(report, i))
            fprintf(report->out, "%*.2fx", CELL_WIDTH - 1, (double)hundredths / 100);
    }
    fprintf(report->out, "  %s\n", contenders[rival].title);
}

static void print_ratios(const struct report *report)
{
    bool headed = false;
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        size_t rival = best_rival(report, workload);
        if (rival == CONTENDER_COUNT)
            continue;
        if (!headed)
            print_ratio_heading(report);
        headed = true;
        print_ratio_row(report, workload, rival);
    }
}

void report_print(FILE *out, const struct options *options, const struct results *results)
{
    struct report report = {out, options, results};
    bool any_lastro = false;
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        any_lastro |= is_chosen_lastro(&report, i);
        if (*results->descriptions[i])
            fprintf(out, "%-*s%s\n", CELL_WIDTH, contenders[i].title, results->descriptions[i]);
    }
    print_rates(&report);
    if (any_lastro)
        print_ratios(&report);
}
