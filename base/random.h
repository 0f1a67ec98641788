#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include <stdint.h>

/* Spreads every bit of `value` over the result, one to one: SplitMix64's finaliser. */
static inline uint64_t random_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
    return value ^ (value >> 31);
}

/* The next of a sequence that its seed, the first `*state`, fixes. */
static inline uint64_t random_next(uint64_t *state)
{
    return random_mix(*state += UINT64_C(0x9e3779b97f4a7c15));
}

static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return random_next(state) % bound;
}

/* A number that is not zero and that nobody can predict. */
uint64_t random_unique(void);

#endif
