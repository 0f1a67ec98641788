/* Large values and runs of blocks reach the device once. */
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum {
    TOTAL_BYTES = 2 * MIB,
    CHECKPOINT_BYTES = 128 * KIB, /* the map, the record of free space and the roots */
    LEAST_PLACED_BYTES = 16 * BLOCK_BYTES,
};

struct load {
    lastro_kind kind;
    size_t item_bytes;
    size_t txn_items;
    uint64_t write_set_bytes;
};

/* Gives how many bytes were written for each hundred of the caller's. */
static uint64_t write_all(struct rig_options options, struct load load)
{
    options.log_bytes = 4 * MIB;
    options.write_set_bytes = load.write_set_bytes;
    options.capacity_bytes = 16 * MIB;
    struct rig *rig = rig_start_with(options);
    size_t items = TOTAL_BYTES / load.item_bytes / load.txn_items * load.txn_items;
    struct field field = field_open(rig, load.kind, "f", items, load.item_bytes);
    struct meter meter;
    gauge_transfers(rig, &meter);
    for (size_t item = 0; item < items; item += load.txn_items)
        require_ok(field_commit(&field, item, item + load.txn_items));

    struct field crashed = field_copy(&field, gauge_crashed_copy(rig));
    field_finish(&crashed);
    gauge_settled_bytes(rig);
    uint64_t percent = 100 * (meter.written_bytes - CHECKPOINT_BYTES) / (items * load.item_bytes);
    field_finish(&field);
    return percent;
}

TestInBothModes(place, large_values_and_runs_are_written_once)
{
    static const struct load loads[] = {
        {LASTRO_TABLE, TOTAL_BYTES - 1, 1, 0},
        {LASTRO_TABLE, 100 * KIB + 1, 20, 4 * SMALL_WRITE_SET_BYTES},
        {LASTRO_VOLUME, BLOCK_BYTES, 256, 0},
        {LASTRO_VOLUME, TOTAL_BYTES - 1, 1, 4 * SMALL_WRITE_SET_BYTES},
    };
    for (size_t i = 0; i < COUNT_OF(loads); i++) {
        harness_context("load %zu", i);
        struct rig_options options = {.calls = i % 2 ? CALLS_QUEUED : CALLS_BLOCKING, .mode = mode};
        require_at_most(write_all(options, loads[i]), 120);
    }
}

Test(place, sixteen_pages_go_past_the_log_and_fifteen_through_it)
{
    for (lastro_kind kind = LASTRO_TABLE; kind <= LASTRO_VOLUME; kind++) {
        struct rig_options options = {.mode = LASTRO_WAL};
        require_at_most(write_all(options, (struct load){kind, LEAST_PLACED_BYTES, 1, 0}), 120);
        require_at_most(
            190, write_all(options, (struct load){kind, LEAST_PLACED_BYTES - BLOCK_BYTES, 1, 0}));
    }
}
