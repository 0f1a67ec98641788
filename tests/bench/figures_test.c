/* The histogram of latencies, and the choice of popular rows, each against its formula. */
#include <criterion/criterion.h>
#include <math.h>

#include "bench/histogram.h"
#include "bench/zipf.h"

Test(histogram, any_latency_is_kept_to_within_one_percent)
{
    for (uint64_t ns = 1; ns >> HISTOGRAM_RANGE_BITS == 0; ns += ns / 7 + 1) {
        struct histogram histogram = {0};
        histogram_record(&histogram, ns);
        cr_assert_float_eq(histogram_quantile(&histogram, 0.5) / (double)ns, 1, 0.01);
    }
}

Test(histogram, quantiles_are_those_of_all_threads_together)
{
    static struct histogram parts[2];
    static struct histogram sum;
    cr_assert(isnan(histogram_quantile(&sum, 0.5)));
    for (uint64_t us = 1; us < 1000; us++)
        histogram_record(&parts[us > 700], 1000 * us);
    histogram_record(&parts[0], UINT64_MAX);
    histogram_add(&sum, &parts[0]);
    histogram_add(&sum, &parts[1]);
    cr_assert_float_eq(histogram_quantile(&sum, 0.5), 500e3, 5e3);
    cr_assert_float_eq(histogram_quantile(&sum, 0.99), 990e3, 10e3);
    cr_assert_gt(histogram_quantile(&sum, 1), 1e12);
}

Test(zipf, ranks_come_as_often_as_their_weights_say)
{
    enum { RANKS = 10000, DRAWS = 50000 };
    static unsigned counts[RANKS];
    struct zipf zipf = zipf_make(RANKS);
    uint64_t noise = 1;
    for (unsigned i = 0; i < DRAWS; i++)
        counts[zipf_next(&zipf, &noise)]++;

    double total = 0;
    for (unsigned rank = 0; rank < RANKS; rank++)
        total += pow(rank + 1, -0.99);
    double difference = 0;
    double largest = 0;
    for (unsigned rank = 0; rank < RANKS; rank++) {
        difference += (double)counts[rank] / DRAWS - pow(rank + 1, -0.99) / total;
        largest = fmax(largest, fabs(difference));
    }
    cr_assert_lt(largest, 0.025, "the distributions are %g apart", largest);
}
