/*
 * WiredTiger. Its strongest isolation is snapshot isolation, which is serializable here, because a
 * transaction writes every row that it reads.
 */
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <wiredtiger.h>

#include "bench/engine.h"
#include "bench/fail.h"
#include "bench/meter.h"

static const char table_name[] = "table:rows";

struct store {
    WT_CONNECTION *connection;
    WT_SESSION *upkeep;
    const char *folder;
    bool commit_syncs; /* else the log is flushed after it */
};

struct session {
    WT_SESSION *handle;
    WT_CURSOR *cursor; /* kept; while it has a position, it holds a snapshot */
    bool commit_syncs;
};

static void check(int error)
{
    if (error)
        fail("WiredTiger: %s", wiredtiger_strerror(error));
}

static void *open_store(const struct setup *setup)
{
    enum { OWN_SESSIONS = 32, MOST_LOG_BYTES = 1 << 30 };
    uint64_t log_bytes = setup->log_bytes < MOST_LOG_BYTES ? setup->log_bytes : MOST_LOG_BYTES;
    bool commit_syncs = setup->threads == 1;
    /*
     * A commit into a zero-filled log flushes no file-system metadata. Without config_base=false,
     * the settings of the turn that made the store would hold for all later ones.
     */
    char settings[512];
    snprintf(settings, sizeof settings,
             "create,config_base=false,cache_size=%" PRIu64 ",session_max=%d,"
             "log=(enabled,zero_fill,file_max=%" PRIu64 "),checkpoint=(log_size=%" PRIu64 "),"
             "eviction_dirty_target=60,eviction_dirty_trigger=80%s",
             setup->cache_bytes, MAX_THREADS + OWN_SESSIONS, log_bytes, log_bytes,
             commit_syncs ? ",transaction_sync=(enabled,method=fsync)" : "");
    struct store *store = allocate_or_fail(sizeof *store);
    store->folder = setup->folder;
    store->commit_syncs = commit_syncs;
    check(wiredtiger_open(setup->folder, NULL, settings, &store->connection));
    check(store->connection->open_session(store->connection, NULL, NULL, &store->upkeep));
    check(store->upkeep->create(store->upkeep, table_name,
                                "key_format=u,value_format=u,leaf_value_max=64KB"));
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    check(store->connection->close(store->connection, NULL));
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    (void)self;
    snprintf(text, capacity, "%s", wiredtiger_version(NULL, NULL, NULL));
}

static void checkpoint(void *self)
{
    struct store *store = self;
    check(store->upkeep->checkpoint(store->upkeep, NULL));
}

static uint64_t data_bytes(void *self)
{
    struct store *store = self;
    return meter_file_bytes(store->folder, "rows.wt");
}

static void *attach(void *self)
{
    const struct store *store = self;
    WT_CONNECTION *connection = store->connection;
    struct session *session = allocate_or_fail(sizeof *session);
    session->commit_syncs = store->commit_syncs;
    check(connection->open_session(connection, NULL, "isolation=snapshot", &session->handle));
    check(session->handle->open_cursor(session->handle, table_name, NULL, "raw", &session->cursor));
    return session;
}

static void detach(void *self)
{
    struct session *session = self;
    check(session->handle->close(session->handle, NULL));
    free(session);
}

static int find(WT_CURSOR *cursor, const char *key, WT_ITEM *value)
{
    cursor->set_key(cursor, &(WT_ITEM){.data = key, .size = KEY_BYTES});
    int error = cursor->search(cursor);
    return error ? error : cursor->get_value(cursor, value);
}

static int get(WT_CURSOR *cursor, const char *key, struct reader *reader)
{
    WT_ITEM value;
    int error = find(cursor, key, &value);
    if (!error)
        reader_accept(reader, key, KEY_BYTES, value.data, value.size);
    return error;
}

static void read_row(void *self, const char *key, struct reader *reader)
{
    WT_CURSOR *cursor = ((struct session *)self)->cursor;
    check(get(cursor, key, reader));
    check(cursor->reset(cursor));
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    WT_CURSOR *cursor = ((struct session *)self)->cursor;
    cursor->set_key(cursor, &(WT_ITEM){.data = from, .size = KEY_BYTES});
    int side;
    int error = cursor->search_near(cursor, &side);
    if (!error && side < 0)
        error = cursor->next(cursor);
    while (error != WT_NOTFOUND) {
        check(error);
        WT_ITEM key;
        WT_ITEM value;
        check(cursor->get_key(cursor, &key));
        check(cursor->get_value(cursor, &value));
        reader_accept(reader, key.data, key.size, value.data, value.size);
        if (--count == 0)
            break;
        error = cursor->next(cursor);
    }
    check(cursor->reset(cursor));
}

static void read_blocks(void *self, struct extent *extent)
{
    WT_CURSOR *cursor = ((struct session *)self)->cursor;
    WT_ITEM value = {0};
    check(find(cursor, extent->key, &value));
    extent_accept(extent, value.data, value.size);
    check(cursor->reset(cursor));
}

static void begin(void *self)
{
    struct session *session = self;
    check(session->handle->begin_transaction(session->handle, NULL));
}

static enum outcome outcome_of(struct session *session, int error)
{
    if (error != WT_ROLLBACK) {
        check(error);
        return OUTCOME_DONE;
    }
    check(session->handle->rollback_transaction(session->handle, NULL));
    /* Nobody waits for a lock here, so the loser must let the winner have the processor. */
    sched_yield();
    return OUTCOME_RETRY;
}

static enum outcome read_for_update(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    return outcome_of(session, get(session->cursor, key, reader));
}

/* An update inserts what is missing, and keeps the position, which spares the next a search. */
static enum outcome put(struct session *session, const char *key, const void *value, size_t bytes)
{
    WT_CURSOR *cursor = session->cursor;
    cursor->set_key(cursor, &(WT_ITEM){.data = key, .size = KEY_BYTES});
    cursor->set_value(cursor, &(WT_ITEM){.data = value, .size = bytes});
    return outcome_of(session, cursor->update(cursor));
}

static enum outcome write_row(void *session, const struct row *row)
{
    return put(session, row->key, row->value, VALUE_BYTES);
}

static enum outcome write_blocks(void *session, const struct extent *extent)
{
    return put(session, extent->key, extent->data, extent->bytes);
}

/*
 * One that fails has been rolled back. Flushing the log afterwards is as durable as
 * transaction_sync: slower with one thread, and several times faster with many.
 */
static enum outcome commit(void *self)
{
    struct session *session = self;
    int error = session->handle->commit_transaction(session->handle, NULL);
    if (error == WT_ROLLBACK)
        return OUTCOME_RETRY;
    check(error);
    if (!session->commit_syncs)
        check(session->handle->log_flush(session->handle, "sync=on"));
    return OUTCOME_DONE;
}

/* A bulk cursor would be faster, but is neither logged nor part of a transaction. */
static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    WT_CURSOR *cursor = session->cursor;
    begin(session);
    for (size_t i = 0; i < count; i++) {
        cursor->set_key(cursor, &(WT_ITEM){.data = rows[i].key, .size = KEY_BYTES});
        cursor->set_value(cursor, &(WT_ITEM){.data = rows[i].value, .size = VALUE_BYTES});
        check(cursor->insert(cursor));
    }
    if (commit(session) != OUTCOME_DONE)
        check(WT_ROLLBACK);
}

const struct engine engine_wiredtiger = {
    .open = open_store,
    .close = close_store,
    .describe = describe,
    .checkpoint = checkpoint,
    .data_bytes = data_bytes,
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
};
