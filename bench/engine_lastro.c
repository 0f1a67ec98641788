/* Lastro, in either mode, with its default options but for the size of the cache. */
#include <lastro.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/engine.h"
#include "bench/fail.h"

struct store {
    lastro_store *handle;
    lastro_table *table;
};

struct session {
    struct store store;
    lastro_queue *queue;
    void *tag;
    lastro_txn *txn;
};

static void check(lastro_status status)
{
    if (status != LASTRO_OK)
        fail("Lastro: %s: %s", lastro_strerror(status), lastro_last_error());
}

static lastro_bytes key_bytes(const char *key)
{
    return (lastro_bytes){key, KEY_BYTES};
}

static void *open_store(const char *folder, uint64_t memory_bytes, lastro_mode mode)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/rows.lastro", folder);
    struct store *store = allocate_or_fail(sizeof *store);
    check(lastro_open(
        path, LASTRO_OPTIONS(.flags = LASTRO_CREATE, .mode = mode, .cache_bytes = memory_bytes),
        &store->handle));
    check(lastro_table_open(store->handle, "rows", LASTRO_CREATE, &store->table));
    return store;
}

static void *open_wal(const char *folder, uint64_t memory_bytes)
{
    return open_store(folder, memory_bytes, LASTRO_WAL);
}

static void *open_shadow(const char *folder, uint64_t memory_bytes)
{
    return open_store(folder, memory_bytes, LASTRO_SHADOW);
}

static void close_store(void *self)
{
    struct store *store = self;
    check(lastro_close(store->handle));
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    struct store *store = self;
    lastro_info info = {.size = sizeof info};
    check(lastro_store_info(store->handle, &info));
    snprintf(text, capacity, "%s, through %s%s%s", lastro_version(), info.io,
             *info.io_fallback ? ": " : "", info.io_fallback);
}

static void *attach_to_queue(void *store, void *queue, void *tag)
{
    struct session *session = allocate_or_fail(sizeof *session);
    *session = (struct session){.store = *(struct store *)store, .queue = queue, .tag = tag};
    return session;
}

static void *attach(void *store)
{
    return attach_to_queue(store, NULL, NULL);
}

static lastro_txn *begin_reading(struct session *session)
{
    lastro_txn *txn;
    check(lastro_begin(session->store.handle, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), &txn));
    return txn;
}

static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    lastro_txn *txn = begin_reading(session);
    lastro_bytes value;
    check(lastro_get(txn, session->store.table, key_bytes(key), &value));
    reader_accept(reader, key, KEY_BYTES, value.data, value.size);
    lastro_abort(txn);
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    struct session *session = self;
    lastro_txn *txn = begin_reading(session);
    lastro_cursor *cursor;
    check(lastro_cursor_open(txn, session->store.table, &cursor));
    lastro_bytes key;
    lastro_bytes value;
    lastro_status status = lastro_cursor_seek(cursor, key_bytes(from), &key, &value);
    while (status != LASTRO_NOT_FOUND) {
        check(status);
        reader_accept(reader, key.data, key.size, value.data, value.size);
        if (--count == 0)
            break;
        status = lastro_cursor_next(cursor, &key, &value);
    }
    lastro_abort(txn);
}

static void begin(void *self)
{
    struct session *session = self;
    check(lastro_begin(session->store.handle,
                       LASTRO_TXN_OPTIONS(.queue = session->queue, .tag = session->tag),
                       &session->txn));
}

/* `txn` is NULL if the call has ended the transaction. */
static enum outcome outcome_of(lastro_status status, lastro_txn *txn)
{
    if (status == LASTRO_OK)
        return OUTCOME_DONE;
    if (status == LASTRO_PENDING)
        return OUTCOME_PENDING;
    if (!lastro_retryable(status))
        check(status);
    if (txn)
        lastro_abort(txn);
    return OUTCOME_RETRY;
}

static enum outcome read_for_update(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    lastro_bytes value;
    lastro_status status =
        lastro_get_for_update(session->txn, session->store.table, key_bytes(key), &value);
    if (status == LASTRO_OK)
        reader_accept(reader, key, KEY_BYTES, value.data, value.size);
    return outcome_of(status, session->txn);
}

static lastro_status put(struct session *session, const struct row *row)
{
    return lastro_put(session->txn, session->store.table, key_bytes(row->key),
                      (lastro_bytes){row->value, VALUE_BYTES});
}

static enum outcome write_row(void *self, const struct row *row)
{
    struct session *session = self;
    return outcome_of(put(session, row), session->txn);
}

static enum outcome commit(void *self)
{
    struct session *session = self;
    return outcome_of(lastro_commit(session->txn), NULL);
}

static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    begin(session);
    for (size_t i = 0; i < count; i++)
        check(put(session, &rows[i]));
    check(lastro_commit(session->txn));
}

static void *open_queue(void *self)
{
    struct store *store = self;
    lastro_queue *queue;
    check(lastro_queue_open(store->handle, &queue));
    return queue;
}

static void close_queue(void *queue)
{
    lastro_queue_close(queue);
}

static size_t wait_on_queue(void *queue, void **tags, size_t capacity)
{
    size_t count;
    check(lastro_queue_wait(queue, tags, capacity, -1, &count));
    return count;
}

static const struct engine_queue queues = {
    .open = open_queue,
    .close = close_queue,
    .attach = attach_to_queue,
    .wait = wait_on_queue,
};

#define IN_BOTH_MODES                                                                              \
    .close = close_store, .describe = describe, .attach = attach, .detach = free,                  \
    .append = append, .read = read_row, .scan = scan, .begin = begin,                              \
    .read_for_update = read_for_update, .write = write_row, .commit = commit, .queue = &queues

const struct engine engine_lastro_wal = {.open = open_wal, IN_BOTH_MODES};
const struct engine engine_lastro_shadow = {.open = open_shadow, IN_BOTH_MODES};
