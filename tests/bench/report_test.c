/* Made-up figures, and what the reports and the targets make of them. */
#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bench/report.h"
#include "bench/targets.h"

enum { LASTRO, SHADOW, LMDB, ROCKSDB, FIO, COUNT };

static struct results results;
static char *text;

static void choose_contenders(void)
{
    const char *names[COUNT] = {"lastro", "lastro-shadow", "lmdb", "rocksdb", "fio"};
    results.options.contender_count = COUNT;
    for (size_t i = 0; i < COUNT; i++)
        cr_assert(contender_find(names[i], &results.options.contenders[i]));
}

static void free_text(void)
{
    free(text);
}

TestSuite(report, .init = choose_contenders, .fini = free_text);

/* Gives the run's figures, for more to be set. */
static double *add_run(const char *workload, size_t contender, double rate)
{
    struct cell *cell = &results.cells[workload_find(workload) - workloads][contender];
    double *figures = cell->figures[cell->runs++];
    for (size_t i = 0; i < FIGURE_COUNT; i++)
        figures[i] = NAN;
    figures[FIGURE_RATE] = rate;
    return figures;
}

/* Each run of spaces is squeezed to one. */
static void print(void (*report)(FILE *, const struct results *))
{
    size_t size;
    free(text);
    FILE *out = open_memstream(&text, &size);
    cr_assert_not_null(out);
    report(out, &results);
    cr_assert_eq(fclose(out), 0);
    char *kept = text;
    for (const char *next = text; next <= text + size; next++)
        if (next[0] != ' ' || next[1] != ' ')
            *kept++ = *next;
}

static void expect(const char *part)
{
    cr_assert(strstr(text, part), "\"%s\" is not in:\n%s", part, text);
}

Test(report, gives_medians_spreads_and_ratios_to_the_best_rival)
{
    const double rates[COUNT][3] = {
        [LASTRO] = {9000, 8999, 7199}, [SHADOW] = {20000, 20000, 20000},
        [LMDB] = {100, 50000, 200},    [ROCKSDB] = {10000, 10500, 9500},
        [FIO] = {30000, 30000, 30000},
    };
    for (size_t i = 0; i < COUNT; i++)
        for (size_t run = 0; run < 3; run++)
            add_run("update", i, rates[i][run]);
    print(report_print);
    expect(" lastro 8,999 20% 0.89x\n lastro-shadow 20,000 0% 2.00x\n lmdb 200 24950% \n");
    expect("Update, 1 thread 0.89x at least 0.95x MISSED lastro to rocksdb\n");
    expect("Shadow mode, 1 thread 100.00x at least 0.9x met lastro-shadow to lmdb\n");
    expect("Cached read - at least 1.15x not measured\n");
}

Test(report, an_even_number_of_runs_has_its_median_between_two)
{
    add_run("read", LASTRO, 3000000);
    add_run("read", LASTRO, 1000000);
    print(report_print);
    expect(" lastro 2,000,000 100% \n");
}

Test(report, the_queue_is_compared_with_the_best_rival_at_its_best_thread_count)
{
    add_run("queue", LASTRO, 800);
    add_run("update-32", LMDB, 50);
    add_run("update-128", ROCKSDB, 100);
    add_run("update-256", ROCKSDB, 90);
    add_run("transfer", ROCKSDB, 500);
    add_run("update", FIO, 500);
    add_run("update", LMDB, 10);
    print(report_print);
    expect("on a queue - at least 8x not measured\n");
    add_run("update-8", LMDB, 20);
    print(report_print);
    expect("on a queue 8.00x at least 8x met lastro to rocksdb in update-128\n");
}

Test(report, reads_are_uncached_only_if_the_cache_is_a_tenth_of_the_rows)
{
    add_run("uncached", LASTRO, 80);
    add_run("uncached", FIO, 100);
    results.options.rows = 50000;
    print(report_print);
    expect("Uncached read - at least 0.75x not measured\n");
    results.options.rows = 1000000;
    print(report_print);
    expect("Uncached read 0.80x at least 0.75x met");
}

Test(report, the_file_is_judged_apart_from_the_space_in_use)
{
    double *ours = add_run("load", LASTRO, 1);
    double *theirs = add_run("load", LMDB, 1);
    ours[FIGURE_SPACE_MIB] = theirs[FIGURE_SPACE_MIB] = theirs[FIGURE_FILE_MIB] = 100;
    ours[FIGURE_FILE_MIB] = 120;
    print(report_print);
    expect("Space after the load 1.00x at most 1.1x met");
    expect("File size after the load 1.20x at most 1.1x MISSED");
}

Test(report, commits_to_memory_are_not_called_durable)
{
    results.is_in_memory = true;
    results.options.runs = 1;
    results.options.seconds = 4;
    print(report_print);
    expect("no commit to it is durable; one run of 4 s.");
}

Test(report, a_near_miss_is_not_rounded_into_a_success)
{
    add_run("load", LASTRO, 9999)[FIGURE_SPACE_MIB] = 110.01;
    add_run("load", LMDB, 10000)[FIGURE_SPACE_MIB] = 100;
    add_run("read", LASTRO, 115);
    add_run("read", LMDB, 100);
    print(report_print);
    expect("Load in key order 0.99x at least 1x MISSED");
    expect("Space after the load 1.11x at most 1.1x MISSED");
    expect("Cached read 1.15x at least 1.15x met");
}

Test(report, memory_is_judged_by_the_worst_turn_of_lastro)
{
    const double peaks[][3] = {[LASTRO] = {110, 110, 110}, {101, 170, 102}, {900, 900, 900}};
    for (size_t i = LASTRO; i <= LMDB; i++) {
        for (size_t run = 0; run < 3; run++) {
            double *figures = add_run("hot", i, 1);
            figures[FIGURE_CACHE_MIB] = 100;
            figures[FIGURE_PEAK_MIB] = peaks[i][run];
        }
    }
    print(report_print);
    expect("70.00 MiB at most 64 MiB MISSED lastro-shadow, in hot\n");
}

Test(report, an_engine_that_is_left_out_is_named_with_the_reason)
{
    strcpy(results.obstacles[LMDB], "it is missing");
    print(report_print);
    expect("lmdb is left out: it is missing\n");
}

Test(report, json_has_every_run_and_escapes_names)
{
    results.options.folder = "a\"b\\c\n";
    add_run("scan", LMDB, 30);
    add_run("scan", LMDB, 10);
    print(report_json);
    expect("\"folder\": \"a\\u0022b\\u005cc\\u000a\"");
    expect("\"per_second\": {\"median\": 20, \"spread\": 1, \"runs\": [30, 10]}}");
    cr_assert_null(strstr(text, "nan"));
}

Test(report, plots_are_of_what_was_measured)
{
    add_run("scan", LASTRO, 30);
    add_run("scan", LMDB, 10);
    print(report_plots);
    expect("set output 'scan.svg'");
    expect("\"3.00 x (at least 1.15)\"");
    cr_assert_null(strstr(text, "read.svg"));
}
