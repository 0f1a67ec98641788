/* A file that grows takes the room that keeps its writes cheap, and no more. */
#include "engine/store.h"
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum { SCATTERED_BLOCKS = 8192, BLOCKS_AT_ONCE = 64 };

static void overwrite_at_random(struct field *field, size_t blocks)
{
    for (size_t done = 0; done < blocks; done += BLOCKS_AT_ONCE) {
        lastro_txn *txn;
        require_ok(lastro_begin(field->rig->store, NULL, &txn));
        for (size_t i = 0; i < BLOCKS_AT_ONCE; i++)
            require_ok(field_put(field, txn, random_next(&field->rig->random) % field->count));
        require_ok(lastro_commit(txn));
        store_step(field->rig->store, STORE_JOB_CLEAN);
    }
}

/* Gives the capacity afterwards, for each hundred bytes of data. */
static uint64_t scatter(uint64_t room_bytes)
{
    struct rig *rig = rig_start(.mode = LASTRO_SHADOW, .room_bytes = room_bytes);
    struct field field = field_open(rig, LASTRO_VOLUME, "f", SCATTERED_BLOCKS, BLOCK_BYTES);
    field_fill(&field, 0, field.count);
    overwrite_at_random(&field, 3 * field.count);
    uint64_t bytes = rig_info(rig).capacity_bytes - (uint64_t)DATA_FIRST_BLOCK * BLOCK_BYTES;
    field_crash(&field);
    field_finish(&field);
    return 100 * bytes / ((uint64_t)SCATTERED_BLOCKS * BLOCK_BYTES);
}

Test(growth, scattered_overwrites_win_longer_runs_of_free_space)
{
    uint64_t percent = scatter(0);
    require_at_most(140, percent);
    require_at_most(percent, 250);
}

Test(growth, a_file_that_has_no_room_for_that_goes_on_without)
{
    require_at_most(scatter(46 * MIB), 131);
}

Test(growth, runs_of_blocks_stay_out_of_the_log_however_often_they_are_overwritten)
{
    enum { RUN_BLOCKS = 256, RUNS = 8, ROUNDS = 6 };
    struct rig *rig = rig_start(.mode = LASTRO_WAL, .log_bytes = 8 * MIB);
    struct field field =
        field_open(rig, LASTRO_VOLUME, "f", (size_t)RUNS * RUN_BLOCKS, BLOCK_BYTES);
    struct meter meter;
    gauge_transfers(rig, &meter);
    for (size_t i = 0; i < (size_t)ROUNDS * RUNS; i++) {
        size_t first = i % RUNS * RUN_BLOCKS;
        require_ok(field_commit(&field, first, first + RUN_BLOCKS));
        /* Checkpoints end among the commits, so that recovery needs more room than is in use. */
        for (int step = 0; step < 3; step++)
            store_step(rig->store, STORE_JOB_CHECKPOINT);
    }
    require_at_most(100 * meter.written_bytes / (ROUNDS * field.count * BLOCK_BYTES), 106);
    field_crash(&field);
    field_finish(&field);
}
