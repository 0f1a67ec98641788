#include "engine/txn/unfinished.h"

#include "engine/txn/lock_names.h"

static lastro_status load_entry(struct sweep *sweep, const struct inventory_entry *entry)
{
    struct sweep_job *job;
    lastro_status status = sweep_adopt(sweep, entry->txn, &job);
    if (status == LASTRO_OK)
        status = rollback_lock(job->locks, entry);
    if (status == LASTRO_OK)
        status = lock_acquire(job->locks, lock_names_of_txn(entry->txn), LOCK_EXCLUSIVE);
    if (status == LASTRO_BUSY)
        return error_literal(LASTRO_CORRUPT, "two transactions claim to have made one object");
    return status;
}

static lastro_status load(struct sweep *sweep)
{
    lastro_status status;
    struct inventory_entry entry = {0};
    while ((status = inventory_next(&sweep->access, entry.object, entry.txn + 1, &entry)) ==
               LASTRO_OK &&
           (status = load_entry(sweep, &entry)) == LASTRO_OK)
        continue;
    if (status != LASTRO_NOT_FOUND)
        return status;

    /* Garbage that cannot be read is only space, and its job will say so. */
    struct garbage garbage = {0};
    while ((status = inventory_next_garbage(&sweep->access, garbage.object + 1, &garbage)) ==
           LASTRO_OK)
        sweep->inventory->garbage++;
    sweep->inventory->garbage += status != LASTRO_NOT_FOUND;
    return status == LASTRO_NO_MEMORY ? status : LASTRO_OK;
}

/* With a damaged inventory the store still opens, for a check or a scrub. Reads meet the damage. */
lastro_status unfinished_load(struct sweep *sweep, struct pages *pages)
{
    lastro_status status = access_init(&sweep->access, pages);
    if (status != LASTRO_OK)
        return status;
    sweep->access.reads_on = true;
    /* So that the numbers in a log seldom repeat those of an earlier open. */
    sweep->inventory->last_txn = pages_applied(pages);
    access_hold_applied(&sweep->access);
    status = load(sweep);
    access_finish(&sweep->access, false);
    access_release(&sweep->access);
    if (status != LASTRO_CORRUPT && status != LASTRO_IO)
        return status;
    error_save(&sweep->unreadable,
               error_set(status, "the record of uncommitted changes cannot be read: %s",
                         lastro_last_error()));
    error_report(&pages->failure->reporter, LASTRO_ERROR, "%s", sweep->unreadable.message);
    inventory_open(sweep->inventory, 0);
    return LASTRO_OK;
}
