/*
 * A commit waits for its turn, takes the locks that it has put off, is applied, and is flushed.
 *
 * Locks go as soon as the changes are applied, before the flush. Whoever reads those changes then
 * commits later in the log or, having written nothing, waits here for them to be durable.
 */
#include "engine/txn/apply.h"
#include "engine/txn/life.h"
#include "engine/txn/locking.h"

static void submit(lastro_txn *txn)
{
    txn->state = TXN_APPLYING;
    txn->walk = (struct write_walk){0};
    pipeline_submit(&txn->txns->pipeline, &txn->submission);
}

static lastro_status prefetch_change(lastro_txn *txn, const struct change *change)
{
    return apply_prefetch(&txn->access, change);
}

/* Goes on where it was pending. */
static lastro_status for_each_change(lastro_txn *txn,
                                     lastro_status (*visit)(lastro_txn *, const struct change *))
{
    struct change change;
    for (struct write_walk walk = txn->walk; write_set_next(&txn->set, &walk, &change);) {
        lastro_status status = visit(txn, &change);
        if (status != LASTRO_OK)
            return status;
        txn->walk = walk;
    }
    return LASTRO_OK;
}

static lastro_status see_applied(lastro_txn *txn)
{
    for (;;) {
        switch (atomic_load(&txn->submission.state)) {
        case SUBMISSION_APPLIED:
            txn->generation = txn->submission.generation;
            return LASTRO_OK;
        case SUBMISSION_FAILED:
            return error_restore(&txn->submission.error);
        case SUBMISSION_BOUNCED:
            /* A failure here is left for the pipeline to meet again, and to report. */
            txn_expect_changes(txn);
            txn_snapshot(txn);
            if (for_each_change(txn, prefetch_change) == LASTRO_PENDING)
                return LASTRO_PENDING;
            txn_again(txn, LASTRO_OK);
            submit(txn);
            break;
        default:
            return LASTRO_PENDING;
        }
    }
}

/*
 * One that changes nothing is serial at its last read, if each read was validated. Under locks
 * only each scan was, and in timestamp order it must be serial at its turn.
 */
static lastro_status prepare(lastro_txn *txn)
{
    struct validation *validation = &txn->txns->validation;
    lastro_status status = txn_await_turn(txn);
    if (status != LASTRO_OK || (status = lock_owner_check(txn->locks)) != LASTRO_OK)
        return status;
    /* Checking now leaves little to check in the pipeline, and takes no locks in vain. */
    if (txn->changes || txn->rules.watches_gaps || txn->options.protocol == LASTRO_TIMESTAMP)
        status = validation_check(validation, &txn->watcher, UINT64_MAX);
    if (status == LASTRO_OK && !txn->rules.locks_writes)
        status = for_each_change(txn, locking_change);
    if (status == LASTRO_OK && txn->changes) {
        txn_again(txn, LASTRO_OK);
        submit(txn);
    }
    return status;
}

static lastro_status await_flush(lastro_txn *txn)
{
    struct pages *pages = txn->txns->pages;
    struct group *group = &txn->txns->journal.group;
    if (txn->options.flags & LASTRO_NO_FLUSH) {
        lastro_status status = failure_check(pages->failure);
        if (status == LASTRO_OK) {
            pages_acknowledge(pages, txn->generation);
            group_remind(group);
        }
        return status;
    }
    if (txn->queue)
        return group_watch(group, txn->generation, &txn->watch, &txn->waiter);
    return group_wait(group, txn->generation);
}

static lastro_status advance(lastro_txn *txn)
{
    lastro_status status = LASTRO_OK;
    if (txn->state == TXN_FAILED)
        return error_restore(&txn->submission.error);
    if (txn->state == TXN_ACTIVE) {
        txn_again(txn, LASTRO_OK);
        txn->state = TXN_PREPARING;
        txn->changes = pipeline_prepare(&txn->submission);
        txn->walk = (struct write_walk){0};
        /* It reads no more, and what it prefetches must be the latest. */
        txn->rules.keeps_snapshot = false;
    }
    if (txn->state == TXN_PREPARING)
        status = prepare(txn);
    if (status == LASTRO_OK && txn->state == TXN_APPLYING)
        status = see_applied(txn);
    if (status != LASTRO_OK)
        return status;
    if (txn->state != TXN_FLUSHING) {
        txn_release(txn);
        order_leave(&txn->txns->order, &txn->place);
        txn->state = TXN_FLUSHING;
    }
    return await_flush(txn);
}

lastro_status lastro_commit_numbered(lastro_txn *txn, uint64_t *number)
{
    if (!txn || !txn->open)
        return txn_check_active(txn);
    lastro_status status = LASTRO_OK;
    if (!txn->read_only) {
        do
            status = advance(txn);
        while (txn_again(txn, status));
    }
    if (status == LASTRO_OK && number)
        *number = txn->generation;
    bool stays = lastro_retryable(status) && (txn->options.flags & LASTRO_RESTARTABLE);
    if (status != LASTRO_PENDING && !stays)
        life_end(txn);
    return status;
}

lastro_status lastro_commit(lastro_txn *txn)
{
    return lastro_commit_numbered(txn, NULL);
}

void lastro_abort(lastro_txn *txn)
{
    if (!txn || !txn->open)
        return;
    if (txn->state == TXN_APPLYING)
        pipeline_withdraw(&txn->txns->pipeline, &txn->submission);
    if (txn->state == TXN_APPLYING || txn->state == TXN_FLUSHING)
        group_unwatch(&txn->txns->journal.group, &txn->watch);
    life_end(txn);
}
