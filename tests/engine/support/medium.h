/* What one member of a store lies on: a simulated disk or a file, handled in the same way. */
#ifndef TESTS_ENGINE_MEDIUM_H
#define TESTS_ENGINE_MEDIUM_H

#include "io/sim_disk.h"
#include "tests/engine/support/harness.h"

struct medium {
    struct sim_disk *disk; /* NULL: it is a file */
    char name[256];        /* the file's path, or a name that no other disk has */
    bool for_log;
};

struct block {
    uint8_t bytes[BLOCK_BYTES];
};

uint64_t medium_blocks(const struct medium *medium);
struct block medium_peek(const struct medium *medium, uint64_t number);
void medium_poke(const struct medium *medium, uint64_t number, struct block block);
/* Overwrites a block with bytes that mean nothing. */
void medium_spoil(const struct medium *medium, uint64_t number);
/* Spoils every block from `first` on that holds these bytes. Gives the last; there must be one. */
uint64_t medium_spoil_holding(const struct medium *medium, uint64_t first, lastro_bytes needle);
/* As dd would. A disk must be as large as the source. */
void medium_copy(const struct medium *from, const struct medium *to);
uint64_t medium_fingerprint(const struct medium *medium);

static inline bool block_equals(struct block a, struct block b)
{
    return memcmp(a.bytes, b.bytes, BLOCK_BYTES) == 0;
}

#endif
