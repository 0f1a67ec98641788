/*
 * A transaction, and what all its calls have in common.
 *
 * 1. An operation either completes or changes nothing, so one that is pending is simply run again:
 *
 *        do
 *            status = operation(txn);
 *        while (txn_again(txn, status));
 *
 * 2. A read-only transaction holds one snapshot throughout. A read-write one locks what it reads,
 *    and then holds the latest applied generation until the end of that call.
 * 3. It locks an object before any key or block of it, and keeps all locks until it is applied.
 */
#ifndef ENGINE_TXN_TXN_H
#define ENGINE_TXN_TXN_H

#include "engine/txn/txns.h"

enum txn_state {
    TXN_ACTIVE,
    TXN_DOOMED, /* a retryable failure has undone it */
    TXN_APPLYING,
    TXN_FLUSHING,
};

/* Results alternate between the first two, so that one may be the next call's key. */
enum { TXN_CATALOG_BUFFER = 2, TXN_BUFFERS };

struct lastro_txn {
    struct txns *txns;
    lastro_queue *queue;
    bool open;
    bool read_only;
    enum txn_state state;
    unsigned result;
    struct buffer buffers[TXN_BUFFERS];
    struct list cursors; /* each is one allocation, and starts with a struct txn_cursor */
    struct access access;

    struct waiter waiter;
    void *tag;
    bool armed; /* a call is pending, and the queue has yet to return the tag */
    struct list in_ready;
    struct list in_pool; /* the vacant ones, or its queue's open ones */
    struct list in_all;

    uint64_t birth;
    bool scans_alone; /* it has met too many phantoms, so it locks whole the tables that it scans */
    struct lock_owner *locks;
    struct write_set set;
    struct scanner scanner;
    uint64_t generation; /* the latest that it has read or made */

    struct submission submission; /* its error is also that of a doomed transaction */
    struct write_walk prefetched;
    struct group_watch watch;
    char name[LASTRO_MAX_NAME_BYTES + 1]; /* what lastro_list gave */
};

/* The part of a cursor that its transaction has to free. */
struct txn_cursor {
    struct list link;
    struct buffer value;
};

/* As lastro_begin and lastro_run. */
lastro_status txn_begin(struct txns *txns, const lastro_txn_options *given, lastro_txn **txn);
lastro_status txn_run(struct txns *txns, const lastro_txn_options *given,
                      lastro_status (*body)(lastro_txn *txn, void *arg), void *arg);

/* Lets go of the locks and the changes. */
void txn_release(lastro_txn *txn);
void txn_end(lastro_txn *txn);
void txn_free_cursor(struct txn_cursor *cursor);

/* Says why txn_check has failed. */
lastro_status txn_refuse(const lastro_txn *txn, const struct handle *handle, lastro_kind kind);
/* LASTRO_DENIED if it is read-only. */
lastro_status txn_check_writable(const lastro_txn *txn);
lastro_status txn_check_active(const lastro_txn *txn);

/* That a call may go ahead, on a handle of this kind. Either pointer may be NULL. */
static inline lastro_status txn_check(const lastro_txn *txn, const struct handle *handle,
                                      lastro_kind kind)
{
    if (txn && handle && txn->open && txn->state == TXN_ACTIVE &&
        handle->owner == &txn->txns->handles && handle->entry.kind == kind)
        return LASTRO_OK;
    lastro_status status = txn_refuse(txn, handle, kind);
    if (status == LASTRO_OK)
        __builtin_unreachable();
    return status;
}

/* Ends one try of an operation. True if it was pending, and has been waited for. */
bool txn_again(lastro_txn *txn, lastro_status status);

/* Holds the generation to read, which is after all the locks that were taken so far. */
static inline void txn_snapshot(lastro_txn *txn)
{
    if (txn->read_only)
        return;
    access_hold_applied(&txn->access);
    txn->generation = txn->access.generation;
}

#endif
