/* Writers that outrun the device are slowed, and never failed. */
#include <stdatomic.h>
#include <unistd.h>

#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/edges/inside.h"
#include "tests/engine/support/suite.h"

/* No background job is ever stepped, so the writer meets a full ring and a full cache. */
TestInBothModes(pace, a_writer_makes_its_own_room_when_nobody_else_does)
{
    struct rig *rig = rig_start(.mode = mode, .txn_flags = LASTRO_NO_FLUSH);
    struct field field = field_open(rig, LASTRO_TABLE, "t", 2 * MIB / ROW_BYTES, ROW_BYTES);
    for (size_t item = 0; item + 4 <= field.count; item += 4)
        require_ok(field_commit(&field, item, item + 4));
    require_ok(lastro_flush(rig->store));
    field_crash(&field);
    field_finish(&field);
}

/* While this is set, writes beyond the log hang. */
static atomic_bool is_stalled;

static enum sim_fault stall(void *arg, struct sim_request *request)
{
    const struct rig *rig = arg;
    uint64_t first_block = LOG_FIRST_BLOCK + rig->options.log_bytes / BLOCK_BYTES;
    while (is_stalled && request->op != IO_READ && request->block >= first_block)
        usleep(1000);
    return SIM_NO_FAULT;
}

static bool commit_was_paced(struct field *field, size_t item)
{
    bool was_paced = false;
    lastro_status status;
    lastro_txn *txn = rig_begin(field->rig);
    require_ok(field_put(field, txn, item));
    while ((status = lastro_commit(txn)) == LASTRO_PENDING) {
        was_paced |= inside_is_pausing(txn);
        require(rig_wait_any(field->rig), "item %zu stops dead before any pause", item);
    }
    require_ok(status);
    return was_paced;
}

/* A paced commit ends while the device still hangs, so it has not waited for room. */
static void outrun(struct rig_options options, size_t item_bytes, size_t least_unpaced)
{
    options.backend = BACKEND_SIMULATED;
    options.calls = CALLS_QUEUED;
    options.capacity_bytes = 16 * MIB;
    struct rig *rig = rig_create(options);
    sim_disk_hook(rig->disk, stall, rig);
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    struct field field = field_open(rig, LASTRO_VOLUME, "v", 4 * least_unpaced, item_bytes);

    size_t item = 0;
    is_stalled = true;
    while (!commit_was_paced(&field, item++))
        require(item < field.count, "no commit pauses");
    is_stalled = false;
    require_at_most(least_unpaced, item);

    while (item < field.count)
        commit_was_paced(&field, item++);
    require_ok(lastro_flush(rig->store));
    field_crash(&field);
    field_finish(&field);
}

Test(pace, a_writer_pauses_before_the_ring_is_full)
{
    outrun((struct rig_options){.mode = LASTRO_WAL, .log_bytes = SMALLEST_LOG_BYTES}, 512, 40);
}

TestInBothModes(pace, a_writer_pauses_before_the_cache_is_full)
{
    outrun((struct rig_options){.mode = mode, .log_bytes = 4 * MIB, .txn_flags = LASTRO_NO_FLUSH},
           2 * BLOCK_BYTES, 30);
}
