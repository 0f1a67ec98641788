/*
 * Keys and values that live as long as the process, so that models and plans can point at them
 * without owning anything.
 */
#ifndef TESTS_ENGINE_SAMPLE_H
#define TESTS_ENGINE_SAMPLE_H

#include "tests/engine/support/harness.h"

enum { SAMPLE_KEYS = 8192, SAMPLE_MAX_BYTES = 3 * MIB };

/*
 * Keys ascend with their numbers. Among them are the empty key, the longest, keys that are prefixes
 * of others, and runs that share anything from nothing to a thousand bytes.
 */
lastro_bytes sample_key(size_t number);

/* Random bytes, none of them zero, at any alignment. */
lastro_bytes sample_noise(uint64_t *random, size_t bytes);
lastro_bytes sample_zeros(size_t bytes);
/* A short value that no earlier call gave. */
lastro_bytes sample_unique(void);

#endif
