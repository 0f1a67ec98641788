#include "bench/extent.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "bench/fail.h"
#include "bench/noise.h"

struct stamp {
    uint64_t block;
    uint64_t edition;
};

static uint64_t filling[(EXTENT_BLOCK_BYTES - sizeof(struct stamp)) / sizeof(uint64_t)];

static void make_filling(void)
{
    uint64_t seed = 0;
    for (size_t i = 0; i < sizeof filling / sizeof *filling; i++)
        filling[i] = noise_next(&seed);
}

struct extent extent_make(size_t bytes)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_filling);
    struct extent extent = {.data = aligned_alloc(EXTENT_BLOCK_BYTES, bytes), .bytes = bytes};
    if (!extent.data)
        fail("out of memory");
    for (size_t at = 0; at < bytes; at += EXTENT_BLOCK_BYTES)
        memcpy(extent.data + at + sizeof(struct stamp), filling, sizeof filling);
    return extent;
}

void extent_move(struct extent *extent, uint64_t offset)
{
    extent->offset = offset;
    row_make_key(extent->key, offset / EXTENT_BLOCK_BYTES);
    extent->key[0] = '#';
}

static struct stamp stamp_for(const struct extent *extent, size_t at, uint64_t edition)
{
    return (struct stamp){(extent->offset + at) / EXTENT_BLOCK_BYTES, edition};
}

void extent_stamp(struct extent *extent, uint64_t edition)
{
    for (size_t at = 0; at < extent->bytes; at += EXTENT_BLOCK_BYTES) {
        struct stamp stamp = stamp_for(extent, at, edition);
        memcpy(extent->data + at, &stamp, sizeof stamp);
    }
}

void extent_accept(struct extent *extent, const void *value, size_t value_bytes)
{
    if (value_bytes != extent->bytes)
        fail("the blocks at %" PRIu64 " have %zu bytes", extent->offset, value_bytes);
    memcpy(extent->data, value, value_bytes);
}

void extent_check_block(const struct extent *extent, size_t at, uint64_t edition)
{
    struct stamp stamp = stamp_for(extent, at, edition);
    if (memcmp(extent->data + at, &stamp, sizeof stamp) != 0 ||
        memcmp(extent->data + at + sizeof stamp, filling, sizeof filling) != 0)
        fail("block %" PRIu64 " is not what was last committed", stamp.block);
}
