/* Ranks with YCSB's skew: rank r, from 0, comes in proportion to 1 / (r + 1)^0.99. */
#ifndef BENCH_ZIPF_H
#define BENCH_ZIPF_H

#include <stdint.h>

struct zipf {
    uint64_t count;
    double first;  /* the chance of rank 0 */
    double second; /* that of rank 0 or 1 */
    double eta;
};

/* `count` is at least 3. */
struct zipf zipf_make(uint64_t count);
uint64_t zipf_next(const struct zipf *zipf, uint64_t *noise);

#endif
