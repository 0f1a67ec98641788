#include "bench/change.h"

static enum outcome read_entry(struct change *change, const struct engine *engine, void *session)
{
    const struct entry *entry = &change->entries[change->written];
    if (change->is_blind) {
        row_make(&change->row, entry->number, entry->amount);
        return OUTCOME_DONE;
    }
    struct reader reader = {.next = entry->number, .thorough = true};
    row_make_key(change->row.key, entry->number);
    enum outcome outcome = engine->read_for_update(session, change->row.key, &reader);
    if (outcome == OUTCOME_DONE) {
        reader_finish(&reader, entry->number + 1);
        row_make(&change->row, entry->number, reader.balance + entry->amount);
        if (change->extent)
            extent_stamp(change->extent, (uint64_t)(reader.balance + entry->amount));
    }
    return outcome;
}

static void move_on(struct change *change, unsigned written)
{
    change->written = written;
    if (written < change->count)
        change->next = CHANGE_READ;
    else
        change->next = change->extent ? CHANGE_WRITE_BLOCKS : CHANGE_COMMIT;
}

bool change_advance(struct change *change, const struct engine *engine, void *session)
{
    for (;;) {
        enum outcome outcome = OUTCOME_DONE;
        switch (change->next) {
        case CHANGE_BEGIN:
            engine->begin(session);
            move_on(change, 0);
            break;
        case CHANGE_READ:
            outcome = read_entry(change, engine, session);
            if (outcome == OUTCOME_DONE)
                change->next = CHANGE_WRITE;
            break;
        case CHANGE_WRITE:
            outcome = engine->write(session, &change->row);
            if (outcome == OUTCOME_DONE)
                move_on(change, change->written + 1);
            break;
        case CHANGE_WRITE_BLOCKS:
            outcome = engine->write_blocks(session, change->extent);
            if (outcome == OUTCOME_DONE)
                change->next = CHANGE_COMMIT;
            break;
        case CHANGE_COMMIT:
            outcome = engine->commit(session);
            if (outcome == OUTCOME_DONE)
                return true;
            break;
        }
        if (outcome == OUTCOME_PENDING)
            return false;
        if (outcome == OUTCOME_RETRY)
            change->next = CHANGE_BEGIN;
    }
}

uint64_t change_digest(const struct change *change)
{
    uint64_t digest = 0;
    for (unsigned i = 0; i < change->count; i++)
        digest += row_digest(change->entries[i].number, change->entries[i].amount);
    return digest;
}

uint64_t change_bytes(const struct change *change)
{
    return change->count * sizeof(struct row) + (change->extent ? change->extent->bytes : 0);
}
