#ifndef BENCH_NOISE_H
#define BENCH_NOISE_H

#include <stdint.h>

/* The next number of a fast pseudo-random sequence (wyrand). Any state is a good seed. */
static inline uint64_t noise_next(uint64_t *state)
{
    *state += UINT64_C(0xa0761d6478bd642f);
    __uint128_t product = (__uint128_t)*state * (*state ^ UINT64_C(0xe7037ed1a0b428db));
    return (uint64_t)(product >> 64) ^ (uint64_t)product;
}

static inline uint64_t noise_below(uint64_t *state, uint64_t limit)
{
    return (uint64_t)(((__uint128_t)noise_next(state) * limit) >> 64);
}

#endif
