#include "engine/txn/txn.h"

#include <sched.h>
#include <stdlib.h>

#include "base/sized.h"
#include "engine/txn/queue.h"

enum { MAX_KEPT_BUFFER_BYTES = 64 * 1024, MAX_CONFLICTS = 2 };

static lastro_status read_options(const struct txns *txns, const lastro_txn_options *given,
                                  lastro_txn_options *options)
{
    lastro_status status = sized_read(options, sizeof *options, given, "lastro_txn_options");
    if (status != LASTRO_OK)
        return status;
    if (options->flags & ~(unsigned)LASTRO_READ_ONLY)
        return error_literal(LASTRO_INVALID, "the only flag of a transaction is LASTRO_READ_ONLY");
    if (options->isolation != LASTRO_SERIALIZABLE)
        return error_set(LASTRO_INVALID, "unknown isolation level %d", (int)options->isolation);
    if (options->protocol != LASTRO_LOCKING)
        return error_set(LASTRO_INVALID, "unknown protocol %d", (int)options->protocol);
    if (options->queue && options->queue->txns != txns)
        return error_literal(LASTRO_INVALID, "the queue belongs to another store");
    if (options->queue && !options->queue->open)
        return error_literal(LASTRO_INVALID, "the queue is closed");
    return LASTRO_OK;
}

/* `birth` is 0 for a transaction that is new, rather than run again. */
static lastro_status start(struct txns *txns, const lastro_txn_options *options, uint64_t birth,
                           lastro_txn **out)
{
    lastro_txn *txn;
    lastro_status status = txns_take(txns, options->queue, &txn);
    if (status != LASTRO_OK)
        return status;
    txn->read_only = (options->flags & LASTRO_READ_ONLY) || txns->pages->read_only;
    if (!txn->read_only && !txn->locks &&
        (status = lock_owner_create(txns->locks, &txn->locks)) != LASTRO_OK) {
        txns_give_back(txn);
        return status;
    }

    txn->open = true;
    txn->scans_alone = false;
    txn->state = TXN_ACTIVE;
    txn->tag = options->tag;
    txn->generation = 0;
    if (txn->queue) {
        list_append(&txn->queue->txns_open, &txn->in_pool);
        access_set_queue(&txn->access, txn->queue->port, &txn->waiter);
    }
    if (txn->read_only) {
        access_hold_acknowledged(&txn->access);
    } else {
        txn->birth = birth ? birth : ++txns->births;
        lock_owner_begin(txn->locks, &txn->waiter, txn->birth);
    }
    *out = txn;
    return LASTRO_OK;
}

lastro_status txn_begin(struct txns *txns, const lastro_txn_options *given, lastro_txn **txn)
{
    lastro_txn_options options;
    lastro_status status = read_options(txns, given, &options);
    return status == LASTRO_OK ? start(txns, &options, 0, txn) : status;
}

/* It keeps its age from try to try, so in the end it is the oldest, and no deadlock's victim. */
lastro_status txn_run(struct txns *txns, const lastro_txn_options *given,
                      lastro_status (*body)(lastro_txn *txn, void *arg), void *arg)
{
    lastro_txn_options options;
    lastro_status status = read_options(txns, given, &options);
    if (status != LASTRO_OK)
        return status;
    if (options.queue)
        return error_literal(LASTRO_INVALID, "lastro_run blocks, so it cannot use a queue");

    uint64_t birth = 0;
    unsigned conflicts = 0;
    do {
        lastro_txn *txn;
        if ((status = start(txns, &options, birth, &txn)) != LASTRO_OK)
            break;
        birth = txn->birth;
        txn->scans_alone = conflicts >= MAX_CONFLICTS;
        if ((status = body(txn, arg)) == LASTRO_OK)
            status = lastro_commit(txn);
        else
            lastro_abort(txn);
        conflicts += status == LASTRO_CONFLICT;
    } while (lastro_retryable(status));
    return status;
}

void txn_release(lastro_txn *txn)
{
    if (txn->read_only)
        return;
    lock_release_all(txn->locks);
    phantoms_leave(&txn->txns->phantoms, &txn->scanner);
    write_set_clear(&txn->set);
}

void txn_free_cursor(struct txn_cursor *cursor)
{
    list_remove(&cursor->link);
    buffer_free(&cursor->value);
    free(cursor);
}

static void disarm(lastro_txn *txn)
{
    txn->armed = false;
    list_remove(&txn->in_ready);
}

void txn_end(lastro_txn *txn)
{
    access_finish(&txn->access, false);
    access_release(&txn->access);
    if (txn->state != TXN_DOOMED && txn->state != TXN_FLUSHING)
        txn_release(txn);
    for (struct list *link; (link = list_pop(&txn->cursors));)
        txn_free_cursor(container_of(link, struct txn_cursor, link));
    for (unsigned i = 0; i < TXN_BUFFERS; i++)
        if (txn->buffers[i].capacity > MAX_KEPT_BUFFER_BYTES)
            buffer_free(&txn->buffers[i]);
    disarm(txn);
    txn->open = false;
    txns_give_back(txn);
}

lastro_status txn_check_active(const lastro_txn *txn)
{
    if (!txn)
        return error_literal(LASTRO_INVALID, "the transaction is NULL");
    if (!txn->open)
        return error_literal(LASTRO_INVALID, "the transaction has ended");
    if (txn->state == TXN_DOOMED)
        return error_restore(&txn->submission.error);
    if (txn->state != TXN_ACTIVE)
        return error_literal(LASTRO_INVALID,
                             "the transaction's commit is pending; repeat that, or abort");
    return LASTRO_OK;
}

lastro_status txn_refuse(const lastro_txn *txn, const struct handle *handle, lastro_kind kind)
{
    lastro_status status = txn_check_active(txn);
    if (status != LASTRO_OK)
        return status;
    const char *word = catalog_kind_word(kind);
    if (!handle)
        return error_set(LASTRO_INVALID, "the %s is NULL", word);
    if (handle->entry.kind != kind)
        return error_set(LASTRO_INVALID, "the handle is not that of a %s", word);
    return error_set(LASTRO_INVALID, "the %s belongs to another store", word);
}

lastro_status txn_check_writable(const lastro_txn *txn)
{
    if (!txn->read_only)
        return LASTRO_OK;
    return error_literal(LASTRO_DENIED, txn->txns->pages->read_only
                                            ? "the store is open read-only"
                                            : "the transaction is read-only");
}

bool txn_again(lastro_txn *txn, lastro_status status)
{
    access_finish(&txn->access, status == LASTRO_PENDING);
    if (!txn->read_only)
        access_release(&txn->access);

    if (status != LASTRO_PENDING) {
        disarm(txn);
        if (status != LASTRO_OK && txn->state == TXN_ACTIVE && lastro_retryable(status)) {
            error_save(&txn->submission.error, status);
            txn_release(txn);
            txn->state = TXN_DOOMED;
        }
        return false;
    }
    if (txn->queue) {
        txn->armed = true;
        return false;
    }
    if (!txn->txns->stepped)
        waiter_sleep(&txn->waiter);
    else if (!txns_help(txn->txns))
        sched_yield();
    return true;
}
