#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

#include "bench/report.h"

enum { LASTRO, SHADOW, LMDB, ROCKSDB };

static char *text;

/* A report of the first workload, with each run of spaces squeezed to one. */
static void print(const struct options *options, const struct results *results)
{
    size_t size;
    FILE *out = open_memstream(&text, &size);
    cr_assert_not_null(out);
    report_print(out, options, results);
    cr_assert_eq(fclose(out), 0);
    char *kept = text;
    for (const char *next = text; next <= text + size; next++)
        if (next[0] != ' ' || next[1] != ' ')
            *kept++ = *next;
}

static void free_text(void)
{
    free(text);
}

TestSuite(report, .fini = free_text);

Test(report, gives_medians_spreads_and_ratios_to_the_best_rival)
{
    static const struct results results = {.rates[0] = {[LASTRO] = {9000, 8999, 7199},
                                                        [SHADOW] = {20000, 20000, 20000},
                                                        [LMDB] = {100, 50000, 200},
                                                        [ROCKSDB] = {10000, 10500, 9500}}};
    print(&(struct options){.contenders = {true, true, true, true}, .workloads = {true}, .runs = 3},
          &results);
    cr_assert(strstr(text, "thread 8,999 20% 20,000 0% 200 24950% 10,000 10%\n"), "%s", text);
    cr_assert(strstr(text, "thread 0.89x 2.00x RocksDB\n"), "%s", text);
}

Test(report, an_even_number_of_runs_has_its_median_between_two)
{
    static const struct results results = {.rates[0][LASTRO] = {3000000, 1000000}};
    print(&(struct options){.contenders = {true}, .workloads = {true}, .runs = 2}, &results);
    cr_assert(strstr(text, "thread 2,000,000 100%\n"), "%s", text);
    cr_assert_null(strstr(text, "best other"), "%s", text);
}
