/* What an open after a crash reads, what it says of its work, and the log as a caller reads it. */
#include <stdio.h>

#include "tests/engine/support/suite.h"

enum { COMMITS = 5, LOSER_ROWS = 7, BLOCKS = 64 };

/* A checkpoint, a loser, and then commits of one row each. */
static struct rig *crash_with_a_loser(lastro_mode mode)
{
    struct rig *rig = rig_start(.mode = mode);
    lastro_table *table = rig_table(rig, "rows");
    require_ok(lastro_checkpoint(rig->store));
    lastro_txn *loser = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    for (unsigned row = 0; row < LOSER_ROWS; row++)
        require_ok(lastro_put(loser, table, (lastro_bytes){&row, sizeof row}, text("lost")));
    for (unsigned commit = 0; commit < COMMITS; commit++)
        rig_put(rig, table, "key", "kept");
    struct rig *crashed = rig_clone(rig, 1);
    lastro_abort(loser);
    rig_destroy(rig);
    return crashed;
}

static void require_undo(struct rig *rig)
{
    require_report(rig->reports, LASTRO_NOTICE, "undo: uncommitted transactions: 1");
    require_equal(rig_info(rig).undo_txns, 1);
    require_equal(rig_info(rig).undo_changes, 0);
    rig_sweep(rig);
    require_report(rig->reports, LASTRO_NOTICE, "is rolled back", "changes undone: 7");
    require_equal(rig_info(rig).undo_txns, 1);
    require_equal(rig_info(rig).undo_changes, LOSER_ROWS);

    rig_reopen(rig);
    lastro_info info = rig_info(rig);
    require_equal(info.analysis_bytes + info.analysis_ns + info.redo_records + info.undo_txns, 0);
    rig_finish(rig);
}

Test(restart, each_phase_says_what_it_did)
{
    struct rig *rig = crash_with_a_loser(LASTRO_WAL);
    require_ok(rig_open(rig));
    lastro_info info = rig_info(rig);
    require_equal(info.analysis_bytes, COMMITS * BLOCK_BYTES);
    require_equal(info.analysis_records, LOSER_ROWS + COMMITS);
    require_equal(info.redo_records, LOSER_ROWS + COMMITS);
    /* The loser's entry and its tree, and a before-image with each of its rows. */
    require_equal(info.redo_changes, 2 + 2 * LOSER_ROWS + COMMITS);
    require_report(rig->reports, LASTRO_NOTICE, "analysis: records: 12, in 20 KiB");
    require_report(rig->reports, LASTRO_NOTICE, "redo: records repeated: 12; changes: 21");
    require_undo(rig);
}

Test(restart, in_shadow_mode_there_is_only_undo)
{
    struct rig *rig = crash_with_a_loser(LASTRO_SHADOW);
    require_ok(rig_open(rig));
    require_equal(rig_info(rig).analysis_records + rig_info(rig).redo_records, 0);
    require(!reports_find(rig->reports, "redo"), "a redo was reported");
    require_undo(rig);
}

/* ---- What is read ---- */

struct reads {
    struct sim_disk *disk;
    uint64_t blocks;
    unsigned marked;    /* blocks of the volume, which start with "block" and their number */
    unsigned overtaken; /* those that came after one with a higher number */
    unsigned highest;
};

static enum sim_fault note_read(void *arg, struct sim_request *request)
{
    struct reads *reads = arg;
    struct block block;
    if (request->op != IO_READ)
        return SIM_NO_FAULT;
    reads->blocks += request->blocks;
    sim_disk_peek(reads->disk, request->block, block.bytes);
    if (request->blocks == 1 && !memcmp(block.bytes, "block", 5)) {
        reads->marked++;
        reads->overtaken += block.bytes[5] < reads->highest;
        reads->highest = (unsigned)max_u64(reads->highest, block.bytes[5]);
    }
    return SIM_NO_FAULT;
}

/* Each commit since the checkpoint changes a part of the next block. Counts on the last medium. */
static struct reads reads_of_a_recovery(struct rig *rig)
{
    lastro_volume *volume = rig_volume(rig, "disk", BLOCKS * BLOCK_BYTES);
    for (uint64_t i = 0; i < 2 * (uint64_t)BLOCKS; i++) {
        uint8_t mark[] = {'b', 'l', 'o', 'c', 'k', i % BLOCKS, i};
        if (i == BLOCKS)
            require_ok(lastro_checkpoint(rig->store));
        lastro_txn *txn = rig_begin(rig);
        require_ok(lastro_write(txn, volume, i % BLOCKS * BLOCK_BYTES, mark, sizeof mark));
        rig_commit(rig, txn);
    }
    rig_crash(rig);
    struct reads reads = {.disk = rig->media[rig->count - 1].disk};
    sim_disk_hook(reads.disk, note_read, &reads);
    require_ok(rig_open(rig));
    sim_disk_hook(reads.disk, NULL, NULL);
    require_equal(rig_info(rig).redo_records, BLOCKS);
    rig_destroy(rig);
    return reads;
}

/* The disk completes in any order the reads that are in flight together, and only those. */
Test(restart, redo_reads_the_pages_of_later_records_meanwhile_and_each_once)
{
    struct reads reads = reads_of_a_recovery(rig_start(.log_bytes = MIB));
    require_equal(reads.marked, BLOCKS);
    require(reads.overtaken > BLOCKS / 4, "only %u reads were overtaken", reads.overtaken);
}

Test(restart, a_larger_ring_is_not_read_further)
{
    for (unsigned log_members = 0; log_members <= 2; log_members += 2) {
        struct reads reads =
            reads_of_a_recovery(rig_start(.log_bytes = 24 * MIB, .log_members = log_members));
        require(reads.blocks < 14 * MIB / BLOCK_BYTES, "%" PRIu64 " blocks read", reads.blocks);
    }
}

/* ---- Reading the log ---- */

struct transcript {
    size_t used;
    char text[1024];
};

static lastro_status transcribe(void *arg, const lastro_log_record *record,
                                const lastro_log_change *change)
{
    struct transcript *transcript = arg;
    char *to = transcript->text + transcript->used;
    size_t room = sizeof transcript->text - transcript->used;
    int size = 0;
    if (!change)
        size = snprintf(to, room, "\n%s%s:", record->type, record->redone ? " redone" : "");
    else if (!strcmp(change->role, "data"))
        size = snprintf(to, room, " %s %s %s..%s %" PRIu64 "+%" PRIu64, change->action,
                        change->name, change->key.data ? error_quote(change->key).text : "-",
                        change->end_key.data ? error_quote(change->end_key).text : "-",
                        change->offset, change->bytes);
    require((size_t)size < room, "the transcript is too long");
    transcript->used += (size_t)size;
    return LASTRO_OK;
}

static lastro_status stop(void *calls, const lastro_log_record *record,
                          const lastro_log_change *change)
{
    (void)record, (void)change;
    ++*(unsigned *)calls;
    return LASTRO_TIMEOUT;
}

#define commit_one(rig, call)                                                                      \
    do {                                                                                           \
        lastro_txn *txn = rig_begin(rig);                                                          \
        require_ok(call);                                                                          \
        rig_commit(rig, txn);                                                                      \
    } while (0)

Test(restart, the_log_is_read_back_across_opens_and_up_to_a_crash)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    rig_put(rig, rig_table(rig, "t"), "", "three");
    rig_reopen(rig);
    lastro_table *table = rig_table(rig, "t");
    lastro_volume *volume = rig_volume(rig, "v", MIB);
    lastro_bytes end = text("c");
    commit_one(rig, lastro_delete_range(txn, table, text("a"), &end));
    require_ok(lastro_checkpoint(rig->store));
    commit_one(rig, lastro_delete_range(txn, table, text("d"), NULL));
    commit_one(rig, lastro_write(txn, volume, 5000, "ab", 2));
    commit_one(rig, lastro_discard(txn, volume, BLOCK_BYTES, 2 * BLOCK_BYTES));
    commit_one(rig, lastro_volume_resize(txn, volume, 2 * MIB));
    unsigned calls = 0;
    require_refusal(lastro_log_read(rig->store, stop, &calls), LASTRO_INVALID, "READ_ONLY");
    rig_crash(rig);

    rig->options.flags = LASTRO_READ_ONLY;
    rig->options.mode = LASTRO_MODE_KEEP;
    require_ok(rig_open(rig));
    struct transcript transcript = {0};
    require_ok(lastro_log_read(rig->store, transcribe, &transcript));
    cr_assert_str_eq(transcript.text, "\ncommit: create-table t -..- 0+0"
                                      "\ncommit: put t ..- 0+5"
                                      "\ncommit: create-volume v -..- 0+1048576"
                                      "\ncommit: delete-range t a..c 0+0"
                                      "\ncommit redone: delete-range t d..- 0+0"
                                      "\ncommit redone: write v -..- 5000+2"
                                      "\ncommit redone: discard v -..- 4096+8192"
                                      "\ncommit redone: resize v -..- 0+2097152");
    require_status(lastro_log_read(rig->store, stop, &calls), LASTRO_TIMEOUT);
    require_equal(calls, 1);
    require_status(lastro_log_read(rig->store, NULL, NULL), LASTRO_INVALID);
    require_status(lastro_log_read(NULL, stop, NULL), LASTRO_INVALID);
    rig_destroy(rig);
}
