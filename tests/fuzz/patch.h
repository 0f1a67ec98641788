/*
 * A part of an input that changes one field of a block. A block is mostly zeros or payload, so
 * mutating it whole would seldom touch what is parsed.
 */
#ifndef TESTS_FUZZ_PATCH_H
#define TESTS_FUZZ_PATCH_H

#include "tests/fuzz/fuzz.h"

enum patch_kind {
    PATCH_SET,
    PATCH_ADD,
    PATCH_COPY,   /* `4 * width` bytes, from the offset `value` in the same block */
    PATCH_REPEAT, /* the same many bytes at the offset, `value` times after them */
    PATCH_KINDS,
};

struct patch {
    uint8_t where; /* which block; the target decides what it means */
    enum patch_kind kind;
    size_t width; /* 1, 2, 4 or 8 */
    size_t offset;
    uint64_t value;
};

/* False at the end of the input. */
bool patch_take(lastro_bytes *rest, struct patch *patch);
void patch_apply(const struct patch *patch, uint8_t *block);
/* Offers a seed: a byte of options, and this patch. */
void patch_offer(unsigned options, struct patch patch);

#endif
