/* Lastro, with its default options but for the sizes of cache and log, and the variant's traits. */
#include <lastro.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/engine.h"
#include "bench/fail.h"

struct store {
    lastro_store *handle;
    lastro_table *table;
    lastro_volume *volume;
};

struct session {
    struct store store;
    lastro_queue *queue;
    void *tag;
    lastro_txn *txn;
    lastro_txn *kept; /* from call to call: for a pending read, or for locks */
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

static lastro_status open_handle(const struct setup *setup, lastro_store **handle)
{
    char files[MAX_DEVICES][PATH_MAX];
    snprintf(files[0], sizeof files[0], "%s/rows.lastro", setup->folder);
    snprintf(files[1], sizeof files[1], "%s/mirror.lastro", setup->folder);
    bool is_raw = setup->devices[0];
    const char *path = is_raw ? setup->devices[0] : files[0];
    const char *mirrors[] = {is_raw ? setup->devices[1] : files[1], NULL};
    lastro_options options = {
        .size = sizeof options,
        .flags = setup->variant.flags,
        .mode = setup->variant.mode,
        .io = setup->variant.io,
        .cache_bytes = setup->cache_bytes,
        .mirrors = setup->variant.mirrored ? mirrors : NULL,
        .log_bytes = 2 * setup->log_bytes, /* a checkpoint starts when the ring is half full */
    };
    lastro_options erasing = options;
    erasing.flags |= LASTRO_FORCE;
    lastro_status status = setup->is_new ? lastro_format(path, &erasing) : LASTRO_OK;
    return status == LASTRO_OK ? lastro_open(path, &options, handle) : status;
}

static void find_obstacle(const struct setup *setup, char *text, size_t capacity)
{
    if (setup->variant.mirrored && setup->devices[0] && !setup->devices[1]) {
        snprintf(text, capacity, "a mirror needs a second --device");
        return;
    }
    /* The defaults fall back on whatever works. */
    if (!setup->variant.io && !setup->variant.flags)
        return;
    lastro_store *handle;
    if (open_handle(setup, &handle) == LASTRO_OK)
        check(lastro_close(handle));
    else
        snprintf(text, capacity, "%s", lastro_last_error());
}

static void *open_store(const struct setup *setup)
{
    struct store *store = allocate_or_fail(sizeof *store);
    check(open_handle(setup, &store->handle));
    check(lastro_table_open(store->handle, "rows", LASTRO_CREATE, &store->table));
    if (setup->volume_bytes)
        check(lastro_volume_open(store->handle, "blocks", LASTRO_CREATE, setup->volume_bytes,
                                 &store->volume));
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    check(lastro_close(store->handle));
    free(store);
}

static lastro_info info_of(const struct store *store)
{
    lastro_info info = {.size = sizeof info};
    check(lastro_store_info(store->handle, &info));
    return info;
}

static void describe(void *store, char *text, size_t capacity)
{
    lastro_info info = info_of(store);
    snprintf(text, capacity, "Lastro %s, %s mode, through %s%s%s", lastro_version(),
             info.mode == LASTRO_WAL ? "WAL" : "shadow", info.io, *info.io_fallback ? ": " : "",
             info.io_fallback);
}

static void checkpoint(void *self)
{
    struct store *store = self;
    check(lastro_checkpoint(store->handle));
}

static uint64_t data_bytes(void *store)
{
    lastro_info info = info_of(store);
    return info.used_bytes - info.log_bytes;
}

static uint64_t file_bytes(void *store)
{
    lastro_info info = info_of(store);
    return info.grows ? info.capacity_bytes - info.log_bytes : 0;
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

static void detach(void *self)
{
    struct session *session = self;
    if (session->kept)
        lastro_abort(session->kept);
    free(session);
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

static void read_blocks(void *self, struct extent *extent)
{
    struct session *session = self;
    lastro_txn *txn = begin_reading(session);
    check(lastro_read(txn, session->store.volume, extent->offset, extent->data, extent->bytes));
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

static enum outcome write_blocks(void *self, const struct extent *extent)
{
    struct session *session = self;
    return outcome_of(lastro_write(session->txn, session->store.volume, extent->offset,
                                   extent->data, extent->bytes),
                      session->txn);
}

static enum outcome commit(void *self)
{
    struct session *session = self;
    return outcome_of(lastro_commit(session->txn), NULL);
}

/* A bulk loader locks the table whole, and then needs no lock for a row. */
static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    begin(session);
    check(lastro_table_lock(session->txn, session->store.table, LASTRO_LOCK_X));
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

static enum outcome read_on_queue(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    if (!session->kept)
        check(lastro_begin(session->store.handle,
                           LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY, .queue = session->queue,
                                              .tag = session->tag),
                           &session->kept));
    lastro_bytes value;
    lastro_status status = lastro_get(session->kept, session->store.table, key_bytes(key), &value);
    if (status == LASTRO_PENDING)
        return OUTCOME_PENDING;
    check(status);
    reader_accept(reader, key, KEY_BYTES, value.data, value.size);
    lastro_abort(session->kept);
    session->kept = NULL;
    return OUTCOME_DONE;
}

/* Application locks of one long transaction reach the lock table, and no page or log. */
static void acquire(void *self, uint64_t name, bool exclusive)
{
    struct session *session = self;
    if (!session->kept)
        check(lastro_begin(session->store.handle, NULL, &session->kept));
    lastro_lock_request request = {{&name, sizeof name}, exclusive ? LASTRO_LOCK_X : LASTRO_LOCK_S};
    check(lastro_lock(session->kept, &request, 1));
}

static void release(void *self, uint64_t name)
{
    struct session *session = self;
    check(lastro_unlock(session->kept, (lastro_bytes){&name, sizeof name}));
}

static const struct engine_queue queues = {
    .open = open_queue,
    .close = close_queue,
    .attach = attach_to_queue,
    .wait = wait_on_queue,
    .read = read_on_queue,
};

const struct engine engine_lastro = {
    .find_obstacle = find_obstacle,
    .open = open_store,
    .close = close_store,
    .describe = describe,
    .checkpoint = checkpoint,
    .data_bytes = data_bytes,
    .file_bytes = file_bytes,
    .attach = attach,
    .detach = detach,
    .append = append,
    .read = read_row,
    .scan = scan,
    .read_blocks = read_blocks,
    .begin = begin,
    .read_for_update = read_for_update,
    .write = write_row,
    .write_blocks = write_blocks,
    .commit = commit,
    .queue = &queues,
    .locks = &(const struct engine_locks){acquire, release},
};
