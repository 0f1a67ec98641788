/* Latencies from a nanosecond to a quarter of an hour, each kept to within 1%. */
#ifndef BENCH_HISTOGRAM_H
#define BENCH_HISTOGRAM_H

#include <stdint.h>

enum {
    HISTOGRAM_STEP_BITS = 6, /* each doubling is cut into 64 buckets */
    HISTOGRAM_RANGE_BITS = 40,
    HISTOGRAM_BUCKETS = (HISTOGRAM_RANGE_BITS - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS,
};

struct histogram {
    uint64_t counts[HISTOGRAM_BUCKETS];
};

void histogram_record(struct histogram *histogram, uint64_t nanoseconds);
void histogram_add(struct histogram *sum, const struct histogram *part);
/* The least latency, in nanoseconds, that this share of all do not exceed. NAN if it is empty. */
double histogram_quantile(const struct histogram *histogram, double share);

#endif
