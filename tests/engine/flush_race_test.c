/*
 * A flush that fails takes the unflushed writes of every channel with it. Each test holds such a
 * flush back until another thread has written and is about to flush too.
 */
#include <pthread.h>
#include <semaphore.h>

#include "base/failure.h"
#include "tests/engine/support/suite.h"

enum { ROWS = 200, PLACED_BYTES = 64 * BLOCK_BYTES };

static _Thread_local enum { BYSTANDER, FAILS_ITS_FLUSH, HAS_FAILED_IT, FOLLOWS } role;
static sem_t failer_is_ready, follower_is_ready, has_failed, follower_is_done;
static struct rig *rig;
static lastro_table *table;
static lastro_volume *volume;
static uint8_t bytes[PLACED_BYTES];

static enum sim_fault hook(void *unused, struct sim_request *request)
{
    (void)unused;
    if (request->op != IO_FLUSH)
        return SIM_NO_FAULT;
    if (role == FAILS_ITS_FLUSH) {
        role = HAS_FAILED_IT;
        sem_post(&failer_is_ready);
        sem_wait(&follower_is_ready);
        return SIM_FAIL;
    }
    if (role == FOLLOWS) {
        role = BYSTANDER;
        sem_post(&follower_is_ready);
        sem_wait(&has_failed);
    }
    return SIM_NO_FAULT;
}

/* The thread is preempted before it can fail the store. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
lastro_status __real_failure_note(struct failure *failure, lastro_status status);
lastro_status __wrap_failure_note(struct failure *failure, lastro_status status);
lastro_status __wrap_failure_note(struct failure *failure, lastro_status status)
{
    if (role == HAS_FAILED_IT && status != LASTRO_OK) {
        role = BYSTANDER;
        sem_post(&has_failed);
        sem_wait(&follower_is_done);
    }
    return __real_failure_note(failure, status);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static lastro_status write_blocks(uint64_t offset, size_t size)
{
    lastro_txn *txn;
    require_ok(lastro_begin(rig->store, NULL, &txn));
    require_ok(lastro_write(txn, volume, offset, bytes, size));
    return lastro_commit(txn);
}

static void *place_and_fail(void *unused)
{
    role = FAILS_ITS_FLUSH;
    require_equal(write_blocks(0, PLACED_BYTES), LASTRO_IO);
    return unused;
}

static void race(unsigned flags, lastro_status (*follow)(void))
{
    memset(bytes, 7, sizeof bytes);
    rig = rig_start(.backend = BACKEND_SIMULATED, .flags = flags, .cache_bytes = 8 * MIB,
                    .log_bytes = 4 * MIB, .capacity_bytes = 32 * MIB);
    lastro_txn *txn;
    require_ok(lastro_table_open(rig->store, "t", LASTRO_CREATE, &table));
    require_ok(lastro_volume_open(rig->store, "v", LASTRO_CREATE, 4 * MIB, &volume));
    require_ok(lastro_begin(rig->store, NULL, &txn));
    for (int row = 0; row < ROWS; row++)
        require_ok(
            lastro_put(txn, table, (lastro_bytes){&row, sizeof row}, (lastro_bytes){bytes, 200}));
    require_ok(lastro_commit(txn));

    sem_init(&failer_is_ready, 0, 0);
    sem_init(&follower_is_ready, 0, 0);
    sem_init(&has_failed, 0, 0);
    sem_init(&follower_is_done, 0, 0);
    sim_disk_hook(rig->disk, hook, NULL);
    pthread_t failer;
    require_equal(pthread_create(&failer, NULL, place_and_fail, NULL), 0);
    sem_wait(&failer_is_ready);
    role = FOLLOWS;
    lastro_status status = follow();
    sem_post(&follower_is_done);
    pthread_join(failer, NULL);
    require_equal(status, LASTRO_IO);

    rig_crash(rig);
    require_ok(rig_open(rig));
    lastro_check_result result = {.size = sizeof result};
    require_ok(lastro_check(rig->store, NULL, &result));
    require_equal(result.rows, ROWS);
    rig_finish(rig);
}

static lastro_status checkpoint(void)
{
    return lastro_checkpoint(rig->store);
}

static lastro_status place(void)
{
    return write_blocks(MIB, PLACED_BYTES);
}

static lastro_status log_a_block(void)
{
    return write_blocks(MIB, BLOCK_BYTES);
}

Test(flush_race, no_root_is_written_over_pages_that_another_flush_has_lost)
{
    race(0, checkpoint);
}

Test(flush_race, no_commit_is_acknowledged_whose_placed_blocks_another_flush_has_lost)
{
    race(0, place);
}

Test(flush_race, no_commit_is_acknowledged_whose_frame_another_flush_has_lost)
{
    race(LASTRO_NO_FUA, log_a_block);
}
