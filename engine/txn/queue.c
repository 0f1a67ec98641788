#include "engine/txn/queue.h"

#include <poll.h>
#include <stdlib.h>

#include "base/clock.h"
#include "engine/txn/txn.h"

/* With the mutex of `txns` held: a queue that is not open. */
static lastro_status find_or_create(struct txns *txns, lastro_queue **out)
{
    list_each (link, &txns->queues) {
        *out = container_of(link, lastro_queue, in_store);
        if (!(*out)->open)
            return LASTRO_OK;
    }
    lastro_queue *queue = *out = memory_lines(sizeof *queue);
    if (!queue)
        return error_no_memory();
    lastro_status status = mailbox_init(&queue->mailbox);
    if (status != LASTRO_OK) {
        free(queue);
        return status;
    }
    queue->txns = txns;
    list_init(&queue->txns_open);
    list_init(&queue->vacant);
    list_init(&queue->urgent);
    list_init(&queue->ready);
    list_append(&txns->queues, &queue->in_store);
    return LASTRO_OK;
}

/* Those whose pages have come go first. Otherwise the reads of the rest would evict those pages. */
static void deliver(struct waiter *waiter)
{
    lastro_txn *txn = container_of(waiter, lastro_txn, waiter);
    if (txn->armed && !list_is_linked(&txn->in_ready))
        list_append(txn->access.wait.arrived ? &txn->queue->urgent : &txn->queue->ready,
                    &txn->in_ready);
}

static void gather(lastro_queue *queue)
{
    mailbox_silence(&queue->mailbox);
    port_poll(queue->port, false);
    mailbox_collect(&queue->mailbox, deliver);
}

lastro_status queue_open(struct txns *txns, lastro_queue **out)
{
    lastro_queue *queue;
    pthread_mutex_lock(&txns->mutex);
    lastro_status status = find_or_create(txns, &queue);
    if (status == LASTRO_OK)
        status = port_open(txns->pages->ports, &queue->mailbox, &queue->port);
    if (status == LASTRO_OK)
        queue->open = true;
    pthread_mutex_unlock(&txns->mutex);
    if (status == LASTRO_OK) {
        gather(queue);
        *out = queue;
    }
    return status;
}

static bool has_tags(const lastro_queue *queue)
{
    return !list_is_empty(&queue->urgent) || !list_is_empty(&queue->ready);
}

/* False once the time has run out. */
static bool await_work(lastro_queue *queue, int timeout_ms, uint64_t start_ns)
{
    if (timeout_ms > 0) {
        uint64_t passed_ms = (clock_steady_ns() - start_ns) / NS_PER_MS;
        timeout_ms -= (int)min_u64(passed_ms, (uint64_t)timeout_ms);
    }
    /* A stepped store has nobody else to watch the clock. */
    bool keeps_time = queue->txns->stepped && queue->txns->timers.next_ns != UINT64_MAX;
    if (timeout_ms != 0 && !txns_help(queue->txns))
        poll(&(struct pollfd){.fd = queue->mailbox.fd, .events = POLLIN}, 1,
             keeps_time ? 1 : timeout_ms);
    return timeout_ms != 0;
}

lastro_status lastro_queue_wait(lastro_queue *queue, void **tags, size_t capacity, int timeout_ms,
                                size_t *count)
{
    if (!queue || !tags || !count)
        return error_literal(LASTRO_INVALID, "the queue, the tags or the count is NULL");
    *count = 0;
    if (!queue->open)
        return error_literal(LASTRO_INVALID, "the queue is closed");
    if (capacity == 0)
        return error_literal(LASTRO_INVALID, "the capacity for tags is 0");

    uint64_t start_ns = timeout_ms > 0 ? clock_steady_ns() : 0;
    do
        gather(queue);
    while (!has_tags(queue) && await_work(queue, timeout_ms, start_ns));

    while (*count < capacity && has_tags(queue)) {
        struct list *link =
            list_pop(list_is_empty(&queue->urgent) ? &queue->ready : &queue->urgent);
        lastro_txn *txn = container_of(link, lastro_txn, in_ready);
        txn->armed = false;
        tags[(*count)++] = txn->options.tag;
    }
    if (has_tags(queue))
        mailbox_ring(&queue->mailbox);
    return LASTRO_OK;
}

int lastro_queue_fd(const lastro_queue *queue)
{
    return queue && queue->open ? queue->mailbox.fd : -1;
}

void lastro_queue_close(lastro_queue *queue)
{
    if (!queue || !queue->open)
        return;
    while (!list_is_empty(&queue->txns_open))
        lastro_abort(container_of(queue->txns_open.next, lastro_txn, in_pool));
    port_close(queue->port);
    pthread_mutex_lock(&queue->txns->mutex);
    queue->open = false;
    pthread_mutex_unlock(&queue->txns->mutex);
}
