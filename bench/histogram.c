#include "bench/histogram.h"

#include <math.h>

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

void histogram_record(struct histogram *histogram, uint64_t nanoseconds)
{
    if (nanoseconds >> HISTOGRAM_RANGE_BITS)
        nanoseconds = (UINT64_C(1) << HISTOGRAM_RANGE_BITS) - 1;
    unsigned shift = 63 - __builtin_clzll(nanoseconds | STEPS) - HISTOGRAM_STEP_BITS;
    histogram->counts[shift * STEPS + (nanoseconds >> shift)]++;
}

static double middle_of(unsigned bucket)
{
    unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    uint64_t least = (uint64_t)(bucket - shift * STEPS) << shift;
    return (double)least + (double)((UINT64_C(1) << shift) - 1) / 2;
}

void histogram_add(struct histogram *sum, const struct histogram *part)
{
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        sum->counts[i] += part->counts[i];
}

double histogram_quantile(const struct histogram *histogram, double share)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        total += histogram->counts[i];
    uint64_t seen = 0;
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->counts[i];
        if (seen > 0 && (double)seen >= share * (double)total)
            return middle_of(i);
    }
    return NAN;
}
