#include "bench/change.h"

static enum outcome read_entry(struct change *change, const struct engine *engine, void *session)
{
    const struct entry *entry = &change->entries[change->written];
    struct reader reader = {.next = entry->number, .thorough = true};
    row_make_key(change->row.key, entry->number);
    enum outcome outcome = engine->read_for_update(session, change->row.key, &reader);
    if (outcome == OUTCOME_DONE) {
        reader_finish(&reader, entry->number + 1);
        row_make(&change->row, entry->number, reader.balance + entry->amount);
    }
    return outcome;
}

bool change_advance(struct change *change, const struct engine *engine, void *session)
{
    for (;;) {
        enum outcome outcome = OUTCOME_DONE;
        switch (change->next) {
        case CHANGE_BEGIN:
            engine->begin(session);
            change->written = 0;
            change->next = CHANGE_READ;
            break;
        case CHANGE_READ:
            outcome = read_entry(change, engine, session);
            if (outcome == OUTCOME_DONE)
                change->next = CHANGE_WRITE;
            break;
        case CHANGE_WRITE:
            outcome = engine->write(session, &change->row);
            if (outcome == OUTCOME_DONE)
                change->next = ++change->written < change->count ? CHANGE_READ : CHANGE_COMMIT;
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
