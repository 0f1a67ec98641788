/* LMDB. It has one writer at a time, so every read of a writer is for update, and none retries. */
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/engine.h"
#include "bench/fail.h"

struct store {
    MDB_env *env;
    MDB_dbi table;
};

struct session {
    struct store store;
    MDB_txn *writing;
    /* Kept, and renewed for each read: that spares LMDB an allocation and its readers' mutex. */
    MDB_txn *reading;
    MDB_cursor *cursor;
};

static void check(int error)
{
    if (error)
        fail("LMDB: %s", mdb_strerror(error));
}

static MDB_val item(const void *data, size_t bytes)
{
    return (MDB_val){.mv_size = bytes, .mv_data = (void *)data};
}

static void *open_store(const struct setup *setup)
{
    struct store *store = allocate_or_fail(sizeof *store);
    check(mdb_env_create(&store->env));
    /* Only address space: the cache is the kernel's. */
    check(mdb_env_set_mapsize(store->env, 16 * setup->cache_bytes));
    check(mdb_env_set_maxreaders(store->env, MAX_THREADS));
    /* Not MDB_WRITEMAP, which makes durable commits several times slower. */
    check(mdb_env_open(store->env, setup->folder, MDB_NOTLS | MDB_NOMEMINIT, 0600));
    MDB_txn *txn;
    check(mdb_txn_begin(store->env, NULL, 0, &txn));
    check(mdb_dbi_open(txn, NULL, 0, &store->table));
    check(mdb_txn_commit(txn));
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    mdb_env_close(store->env);
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    (void)self;
    snprintf(text, capacity, "%s", mdb_version(NULL, NULL, NULL));
}

static uint64_t data_bytes(void *self)
{
    struct store *store = self;
    MDB_envinfo info;
    MDB_stat pages;
    check(mdb_env_info(store->env, &info));
    check(mdb_env_stat(store->env, &pages));
    return (info.me_last_pgno + 1) * pages.ms_psize;
}

static void *attach(void *store)
{
    struct session *session = allocate_or_fail(sizeof *session);
    session->store = *(struct store *)store;
    check(mdb_txn_begin(session->store.env, NULL, MDB_RDONLY, &session->reading));
    check(mdb_cursor_open(session->reading, session->store.table, &session->cursor));
    mdb_txn_reset(session->reading);
    return session;
}

static void detach(void *self)
{
    struct session *session = self;
    mdb_cursor_close(session->cursor);
    mdb_txn_abort(session->reading);
    free(session);
}

static void get(struct session *session, MDB_txn *txn, const char *name, struct reader *reader)
{
    MDB_val key = item(name, KEY_BYTES);
    MDB_val value;
    check(mdb_get(txn, session->store.table, &key, &value));
    reader_accept(reader, name, KEY_BYTES, value.mv_data, value.mv_size);
}

static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    check(mdb_txn_renew(session->reading));
    get(session, session->reading, key, reader);
    mdb_txn_reset(session->reading);
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    struct session *session = self;
    check(mdb_txn_renew(session->reading));
    check(mdb_cursor_renew(session->reading, session->cursor));
    MDB_val key = item(from, KEY_BYTES);
    MDB_val value;
    for (MDB_cursor_op move = MDB_SET_RANGE; count > 0; move = MDB_NEXT, count--) {
        int error = mdb_cursor_get(session->cursor, &key, &value, move);
        if (error == MDB_NOTFOUND)
            break;
        check(error);
        reader_accept(reader, key.mv_data, key.mv_size, value.mv_data, value.mv_size);
    }
    mdb_txn_reset(session->reading);
}

static void read_blocks(void *self, struct extent *extent)
{
    struct session *session = self;
    check(mdb_txn_renew(session->reading));
    MDB_val key = item(extent->key, KEY_BYTES);
    MDB_val value;
    check(mdb_get(session->reading, session->store.table, &key, &value));
    extent_accept(extent, value.mv_data, value.mv_size);
    mdb_txn_reset(session->reading);
}

static void begin(void *self)
{
    struct session *session = self;
    check(mdb_txn_begin(session->store.env, NULL, 0, &session->writing));
}

static enum outcome read_for_update(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    get(session, session->writing, key, reader);
    return OUTCOME_DONE;
}

static enum outcome put(struct session *session, const char *name, const void *data, size_t bytes)
{
    MDB_val key = item(name, KEY_BYTES);
    MDB_val value = item(data, bytes);
    check(mdb_put(session->writing, session->store.table, &key, &value, 0));
    return OUTCOME_DONE;
}

static enum outcome write_row(void *session, const struct row *row)
{
    return put(session, row->key, row->value, VALUE_BYTES);
}

static enum outcome write_blocks(void *session, const struct extent *extent)
{
    return put(session, extent->key, extent->data, extent->bytes);
}

static enum outcome commit(void *self)
{
    struct session *session = self;
    check(mdb_txn_commit(session->writing));
    return OUTCOME_DONE;
}

static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    begin(session);
    MDB_cursor *end;
    check(mdb_cursor_open(session->writing, session->store.table, &end));
    for (size_t i = 0; i < count; i++) {
        MDB_val key = item(rows[i].key, KEY_BYTES);
        MDB_val value = item(rows[i].value, VALUE_BYTES);
        check(mdb_cursor_put(end, &key, &value, MDB_APPEND));
    }
    commit(session);
}

const struct engine engine_lmdb = {
    .open = open_store,
    .close = close_store,
    .describe = describe,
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
