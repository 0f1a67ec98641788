#include "engine/txn/journal.h"

#include "base/clock.h"
#include "engine/page/checkpoint.h"

_Static_assert((int)ROOT_AREA_BLOCKS == (int)LABEL_AREA_BLOCKS,
               "a ring starts alike on all members");

struct ring journal_ring(struct mirror *mirror, const struct root *root)
{
    struct ring ring = {.device = root->log_is_outer ? mirror_log(mirror) : mirror_data(mirror),
                        .first_block = ROOT_AREA_BLOCKS,
                        .blocks = root->log_is_outer ? root->outer_log_blocks : root->log_blocks,
                        .incarnation = root->incarnation};
    memcpy(ring.identity, root->identity, sizeof ring.identity);
    return ring;
}

static lastro_status flush(void *arg, uint64_t *generation)
{
    struct journal *journal = arg;
    lastro_status status = journal->log ? log_flush(journal->log, generation)
                                        : checkpoint_run(journal->pages->checkpoint, generation);
    if (status == LASTRO_OK)
        quorum_note_durable(&journal->quorum, *generation);
    return status;
}

uint64_t journal_position(const struct journal *journal)
{
    return journal->log ? log_position(journal->log) : journal->root.lsn;
}

uint64_t journal_welcome(struct journal *journal)
{
    return journal->log ? log_ask_milestone(journal->log) : journal->root.lsn;
}

static uint64_t position(void *journal)
{
    return journal_position(journal);
}

static void release(void *arg, uint64_t lsn)
{
    struct journal *journal = arg;
    log_release(journal->log, lsn);
}

static bool is_pressed(void *journal)
{
    return journal_pressure(journal) > 0;
}

static void let_pass(void *arg)
{
    struct journal *journal = arg;
    group_let_pass(&journal->group);
}

lastro_status journal_secure(struct journal *journal, uint64_t generation)
{
    lastro_status status = group_wait(&journal->group, generation);
    if (status != LASTRO_OK ||
        quorum_wait(&journal->quorum, generation, 0, journal->standby_timeout_ms))
        return status;
    return quorum_give_up(generation);
}

/* The wait has a limit since it holds up the pipeline, and with that a close. */
lastro_status journal_let_settle(struct journal *journal)
{
    enum { SETTLING_MS = 5000 };
    struct quorum *quorum = &journal->quorum;
    uint64_t applied = pages_applied(journal->pages);
    lastro_status status = group_wait(&journal->group, applied);
    if (status == LASTRO_OK && quorum->needed && quorum->seated >= quorum->needed)
        quorum_wait(quorum, applied, 0, SETTLING_MS);
    return status;
}

lastro_status journal_keep(struct journal *journal, uint64_t generation)
{
    const struct keeper *keeper = &journal->keeper;
    if (!keeper->arg)
        return LASTRO_OK;
    lastro_status status = group_wait(&journal->group, generation);
    return status == LASTRO_OK ? keeper->catch_up(keeper->arg, generation) : status;
}

static lastro_status permit(void *journal, uint64_t generation)
{
    /* One that is too large for the ring is not yet offered, so no flush would cover it. */
    if (generation == ((struct journal *)journal)->kept_whole)
        return LASTRO_OK;
    return journal_keep(journal, generation);
}

static lastro_status switch_root(struct journal *journal)
{
    struct checkpoint_log log = {journal, position, release, is_pressed, let_pass, permit};
    return checkpoint_switch(journal->pages->checkpoint, &journal->root,
                             journal->log ? &log : &(struct checkpoint_log){0});
}

lastro_status journal_start(struct journal *journal, struct pages *pages, const struct root *root,
                            lastro_mode mode, uint64_t lsn)
{
    journal->pages = pages;
    group_init(&journal->group, pages_applied(pages), flush, journal, pages->failure);
    quorum_init(&journal->quorum, pages);
    pthread_mutex_init(&journal->amending, NULL);
    struct root *next = &journal->root;
    *next = *root;
    next->mode = mode;
    next->incarnation = mode == LASTRO_WAL ? random_unique() : 0;
    next->log_is_outer = mode == LASTRO_WAL && mirror_rely_on_log(pages->mirror);
    struct ring ring = journal_ring(pages->mirror, next);
    lastro_status status = mode == LASTRO_WAL ? log_create(&ring, lsn, &journal->log) : LASTRO_OK;
    if (status == LASTRO_OK)
        status = switch_root(journal);
    if (status == LASTRO_OK && !next->log_is_outer)
        mirror_release_log(pages->mirror);
    return status;
}

lastro_status journal_finish(struct journal *journal)
{
    journal->root.incarnation = 0;
    return switch_root(journal);
}

void journal_destroy(struct journal *journal)
{
    log_destroy(journal->log);
}

struct root journal_copy_root(struct journal *journal)
{
    pthread_mutex_lock(&journal->amending);
    struct root root = journal->root;
    pthread_mutex_unlock(&journal->amending);
    return root;
}

lastro_status journal_amend(struct journal *journal, const struct lineage *lineage, bool is_standby)
{
    lastro_status status = checkpoint_amend(journal->pages->checkpoint, lineage, is_standby);
    if (status != LASTRO_OK)
        return status;
    pthread_mutex_lock(&journal->amending);
    /* A primary changes its epoch alone: its archive and its feeds read the rest with no lock. */
    if (journal->root.is_standby) {
        journal->root.lineage = *lineage;
        journal->root.is_standby = is_standby;
    }
    journal->root.lineage.epoch = lineage->epoch;
    pthread_mutex_unlock(&journal->amending);
    return LASTRO_OK;
}

static bool is_oversize(const struct journal *journal, size_t record_bytes)
{
    return record_bytes > log_max_record_bytes(journal->log);
}

lastro_status journal_admit(struct journal *journal, size_t record_bytes, bool may_wait)
{
    struct pages *pages = journal->pages;
    lastro_status status = failure_check(pages->failure);
    if (!journal->log || status != LASTRO_OK)
        return status;
    if (is_oversize(journal, record_bytes)) {
        if (!may_wait)
            return LASTRO_PENDING;
        record_bytes = RECORD_HEADER_BYTES;
    }

    enum log_room room;
    while (status == LASTRO_OK && (room = log_room(journal->log, record_bytes)) != LOG_HAS_ROOM) {
        if (!may_wait)
            return LASTRO_PENDING;
        if (room == LOG_NEEDS_FLUSH) {
            status = group_wait(&journal->group, pages_applied(pages));
        } else if ((status = journal_keep(journal, pages_applied(pages))) == LASTRO_OK) {
            checkpoint_request(pages->checkpoint);
            checkpoint_step(pages->checkpoint);
            status = failure_check(pages->failure);
        }
    }
    return status;
}

struct entry {
    struct record record;
    const struct batch *batch;
};

static struct entry make_entry(const struct journal *journal, uint64_t generation,
                               const struct batch *batch)
{
    uint64_t time_ns = batch->is_replica ? batch->time_ns : clock_wall_ns();
    uint64_t stamp = lineage_session_of(&journal->root.lineage, generation).stamp;
    return (struct entry){{batch->type, generation, time_ns, batch->txn, stamp}, batch};
}

static void fill(void *arg, uint8_t *to)
{
    const struct entry *entry = arg;
    to = record_store_header(to, &entry->record);
    if (entry->record.type == RECORD_CHECKPOINTED)
        return;
    batch_each (change, entry->batch)
        to = record_store_change(to, change);
}

lastro_status journal_prepare(struct journal *journal, uint64_t generation,
                              const struct batch *batch)
{
    if (!journal->keeper.arg || !is_oversize(journal, batch->record_bytes))
        return LASTRO_OK;
    struct buffer record = {0};
    lastro_status status = journal_keep(journal, generation - 1);
    if (status == LASTRO_OK &&
        (status = buffer_reserve(&record, batch->record_bytes)) == LASTRO_OK) {
        struct entry entry = make_entry(journal, generation, batch);
        fill(&entry, record.data);
        status = journal->keeper.take(journal->keeper.arg,
                                      (lastro_bytes){record.data, batch->record_bytes});
    }
    if (status == LASTRO_OK)
        journal->kept_whole = generation;
    buffer_free(&record);
    return status;
}

static void append(struct journal *journal, uint64_t generation, const struct batch *batch)
{
    struct checkpoint *checkpoint = journal->pages->checkpoint;
    struct entry entry = make_entry(journal, generation, batch);
    size_t record_bytes = batch->record_bytes;
    if (is_oversize(journal, record_bytes)) {
        /* If this fails then so has the store, and the flush will say so. */
        if (checkpoint_run(checkpoint, NULL) != LASTRO_OK)
            return;
        entry.record.type = RECORD_CHECKPOINTED;
        record_bytes = RECORD_HEADER_BYTES;
    }
    journal->filling = log_append(journal->log, generation, record_bytes, fill, &entry);
    if (journal->filling)
        checkpoint_request(checkpoint);
}

void journal_add(struct journal *journal, uint64_t generation, const struct batch *batch)
{
    if (journal->log)
        append(journal, generation, batch);
    group_offer(&journal->group, generation);
}

lastro_status journal_begin_leap(struct journal *journal)
{
    return journal_admit(journal, SIZE_MAX, true);
}

void journal_end_leap(struct journal *journal, uint64_t generation)
{
    journal_add(journal, generation, &(struct batch){.record_bytes = SIZE_MAX});
}

unsigned journal_pressure(struct journal *journal)
{
    uint64_t blocks;
    uint64_t used = journal->log ? log_used_blocks(journal->log, &blocks) : 0;
    return used ? pages_pressure_of(used, blocks - blocks / 4, blocks) : 0;
}

size_t journal_chunk_bytes(const struct journal *journal)
{
    return journal->log ? min_u64(MIB, log_max_record_bytes(journal->log) / 2) : MIB;
}
