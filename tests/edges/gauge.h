/* Sizes and readings that several programs need. */
#ifndef TESTS_EDGES_GAUGE_H
#define TESTS_EDGES_GAUGE_H

#include <stdlib.h>

#include "tests/engine/support/heap.h"
#include "tests/engine/support/rig.h"

enum {
    SMALL_WRITE_SET_BYTES = 128 * KIB,
    ROW_BYTES = 900,
    SLACK_BYTES = 16 * BLOCK_BYTES, /* of space, for the engine's own tables and the map */
};

/* How many items make so many bytes. A sanitizer gets a third of them. */
static inline size_t gauge_items(uint64_t bytes, size_t item_bytes)
{
    return harness_scaled(bytes / (SANITIZED ? 3 : 1) / item_bytes);
}

static inline size_t gauge_item_bytes(lastro_kind kind)
{
    return kind == LASTRO_TABLE ? ROW_BYTES : BLOCK_BYTES;
}

/* The space in use, once all is swept and checkpointed. */
static inline uint64_t gauge_settled_bytes(struct rig *rig)
{
    rig_sweep(rig);
    require_ok(lastro_flush(rig->store));
    require_ok(lastro_checkpoint(rig->store));
    return rig_info(rig).used_bytes;
}

/* An open copy of the store, as a power cut at this instant would leave it. */
static inline struct rig *gauge_crashed_copy(struct rig *rig)
{
    struct rig *copy = rig_clone(rig, random_next(&rig->random));
    rig_crash(copy);
    require_ok(rig_open(copy));
    return copy;
}

/* Gives the heap's size, and measures its peak from here on. */
#define gauge_heap() (heap.peak_bytes = heap.bytes)

struct meter {
    uint64_t read_bytes;
    uint64_t written_bytes;
};

static inline enum sim_fault gauge_count(void *arg, struct sim_request *request)
{
    struct meter *meter = arg;
    if (request->op == IO_READ)
        meter->read_bytes += (uint64_t)request->blocks * BLOCK_BYTES;
    else
        meter->written_bytes += (uint64_t)request->blocks * BLOCK_BYTES;
    return SIM_NO_FAULT;
}

/* Counts a stepped store's transfers from zero, until its next crash. */
static inline void gauge_transfers(struct rig *rig, struct meter *meter)
{
    *meter = (struct meter){0};
    sim_disk_hook(rig->disk, gauge_count, meter);
}

#define require_at_most(actual, most)                                                              \
    ({                                                                                             \
        int64_t reading = (int64_t)(actual);                                                       \
        require(reading <= (int64_t)(most), "%s is %" PRId64 ", above %" PRId64, #actual, reading, \
                (int64_t)(most));                                                                  \
    })

#endif
