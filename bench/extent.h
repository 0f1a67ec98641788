/*
 * A run of blocks, as it is written and checked.
 *
 * Each block starts with its own number and an edition, and goes on with fixed noise. So making
 * the next one costs next to nothing, yet a lost or misplaced block shows.
 */
#ifndef BENCH_EXTENT_H
#define BENCH_EXTENT_H

#include "bench/row.h"

enum { EXTENT_BLOCK_BYTES = 4096 };

struct extent {
    uint64_t offset;
    char key[KEY_BYTES]; /* for an engine with no volumes; it sorts before every row's */
    uint8_t *data;
    size_t bytes;
};

/* Its `data` is for the caller to free. */
struct extent extent_make(size_t bytes);
void extent_move(struct extent *extent, uint64_t offset);
/* Readies it to be written. */
void extent_stamp(struct extent *extent, uint64_t edition);

/* Copies in what an engine has under the key. */
void extent_accept(struct extent *extent, const void *value, size_t value_bytes);
/* Fails unless the block that lies `at` bytes into the extent is of this edition. */
void extent_check_block(const struct extent *extent, size_t at, uint64_t edition);

#endif
