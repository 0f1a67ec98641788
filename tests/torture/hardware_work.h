/*
 * What the test of a real drive writes.
 *
 * 1. Each thread is a stream of transactions, its steps, numbered from 1. What a step changes, and
 *    every byte that it writes, follow from the run, the stream and that number.
 * 2. A stream has rows and volume cells of its own, which share pages with those of the others.
 * 3. Each step also stores its number. So the store says how far each stream got, and from that all
 *    of its contents can be worked out.
 * 4. Some steps add to one tally that all streams share. It is wrong if a commit survives without
 *    one that came before it.
 */
#ifndef TESTS_TORTURE_HARDWARE_WORK_H
#define TESTS_TORTURE_HARDWARE_WORK_H

#include "include/lastro.h"

enum {
    WORK_MOST_STREAMS = 256,
    WORK_LEAST_STREAM_BYTES = 16 << 10,
    WORK_TABLES = 2,
    WORK_OBJECTS = WORK_TABLES + 2, /* with the volume, and the table of numbers */
    WORK_KEY_BYTES = 8,
    WORK_MOST_VALUE_BYTES = 12000,
    WORK_CELL_BYTES = 1000, /* so that writes begin and end inside blocks */
    WORK_MOST_CHANGES = 6,
};
#define WORK_MOST_DATA_BYTES (UINT64_C(64) << 30)

struct work {
    uint64_t run; /* names the store, and seeds all else */
    unsigned streams;
    uint32_t rows, cells; /* of each stream; row r is in table r % WORK_TABLES */
    lastro_table *numbers;
    lastro_table *tables[WORK_TABLES];
    lastro_volume *volume;
};

struct work_step {
    uint64_t tally; /* to be added; often 0 */
    unsigned change_count;
    struct work_change {
        bool in_volume;
        bool erases;
        uint32_t first, count; /* rows or cells */
    } changes[WORK_MOST_CHANGES];
};

lastro_status work_run_of(lastro_store *store, uint64_t *run);

/* Sets up an empty store, in one commit. */
lastro_status work_create(lastro_store *store, unsigned streams, uint64_t data_bytes,
                          struct work *work);
/* LASTRO_NOT_FOUND if the store was not set up by work_create. */
lastro_status work_open(lastro_store *store, struct work *work);

struct work_step work_step(const struct work *work, unsigned stream, uint64_t step);
lastro_status work_commit(lastro_store *store, const struct work *work, unsigned stream,
                          uint64_t step);

/* The last step of each stream, and the tally. */
lastro_status work_read_numbers(lastro_txn *txn, const struct work *work, uint64_t *steps,
                                uint64_t *tally);

/* Keys sort by row, and then by stream. */
lastro_bytes work_key(unsigned stream, uint32_t row, uint8_t key[WORK_KEY_BYTES]);
lastro_bytes work_value(const struct work *work, unsigned stream, uint64_t step, uint32_t row,
                        uint8_t value[WORK_MOST_VALUE_BYTES]);
uint64_t work_cell_offset(const struct work *work, unsigned stream, uint32_t cell);
void work_cell(const struct work *work, unsigned stream, uint64_t step, uint32_t cell,
               uint8_t bytes[WORK_CELL_BYTES]);

#endif
