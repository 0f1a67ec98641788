/*
 * A target, and what its two drivers share: libfuzzer.c, and quick.c, which needs no libFuzzer.
 *
 * An input is a few bytes of options and then a series of parts, so one input's parts can be put
 * after another's. Bytes that an input lacks read as zeros: every input means something.
 */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include "tests/fuzz/guard.h"

enum { FUZZ_MAX_BYTES = 8192 };

struct fuzz_target {
    size_t option_bytes;
    unsigned quick_runs;             /* how many mutations the quick test tries */
    void (*offer_seeds)(void);       /* through fuzz_offer */
    bool (*run)(lastro_bytes input); /* whether all of it was accepted as sound */
};

/* Each *_fuzz.c defines this. */
extern const struct fuzz_target fuzz_target;

void fuzz_offer(lastro_bytes seed);
/* The first of them is sound. */
const lastro_bytes *fuzz_seeds(size_t *count);

/* Changes an input, in room for `capacity` bytes, and gives its new size. */
size_t fuzz_mutate(uint8_t *input, size_t size, size_t capacity, uint64_t *random);

/* Both take from the front of `rest`. A number has up to eight bytes. */
lastro_bytes fuzz_take(lastro_bytes *rest, size_t size);
uint64_t fuzz_take_number(lastro_bytes *rest, size_t width);

#endif
