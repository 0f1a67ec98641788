/*
 * The end of a transaction.
 *
 * Locks go as soon as the changes are applied, before the flush. Whoever reads those changes then
 * commits later in the log or, having written nothing, waits here for them to be durable.
 */
#include "engine/txn/apply.h"
#include "engine/txn/txn.h"

static void submit(lastro_txn *txn)
{
    txn->prefetched = (struct write_walk){0};
    pipeline_submit(&txn->txns->pipeline, &txn->submission);
}

/* A failure here is left for the pipeline to meet again, and to report. */
static lastro_status prefetch(lastro_txn *txn)
{
    txn_snapshot(txn);
    struct change change;
    for (struct write_walk walk = txn->prefetched; write_set_next(&txn->set, &walk, &change);) {
        lastro_status status = apply_prefetch(&txn->access, &change);
        if (status == LASTRO_PENDING)
            return status;
        if (status != LASTRO_OK)
            break;
        txn->prefetched = walk;
    }
    access_finish(&txn->access, false);
    access_release(&txn->access);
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
            if (prefetch(txn) == LASTRO_PENDING)
                return LASTRO_PENDING;
            submit(txn);
            break;
        default:
            return LASTRO_PENDING;
        }
    }
}

static lastro_status advance(lastro_txn *txn)
{
    struct txns *txns = txn->txns;
    if (txn->state == TXN_DOOMED)
        return error_restore(&txn->submission.error);
    if (txn->state == TXN_ACTIVE && pipeline_prepare(&txn->submission)) {
        txn->state = TXN_APPLYING;
        submit(txn);
    }
    if (txn->state != TXN_FLUSHING) {
        lastro_status status = txn->state == TXN_APPLYING
                                   ? see_applied(txn)
                                   : phantoms_check(&txns->phantoms, &txn->scanner, UINT64_MAX);
        if (status != LASTRO_OK)
            return status;
        txn_release(txn);
        txn->state = TXN_FLUSHING;
    }
    if (txn->queue)
        return group_watch(&txns->journal.group, txn->generation, &txn->watch, &txn->waiter);
    return group_wait(&txns->journal.group, txn->generation);
}

lastro_status lastro_commit(lastro_txn *txn)
{
    if (!txn || !txn->open)
        return txn_check_active(txn);
    lastro_status status = LASTRO_OK;
    if (!txn->read_only) {
        do
            status = advance(txn);
        while (txn_again(txn, status));
    }
    if (status != LASTRO_PENDING)
        txn_end(txn);
    return status;
}

void lastro_abort(lastro_txn *txn)
{
    if (!txn || !txn->open)
        return;
    if (txn->state == TXN_APPLYING)
        pipeline_withdraw(&txn->txns->pipeline, &txn->submission);
    if (txn->state == TXN_APPLYING || txn->state == TXN_FLUSHING)
        group_unwatch(&txn->txns->journal.group, &txn->watch);
    txn_end(txn);
}
