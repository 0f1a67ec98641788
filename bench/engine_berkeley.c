/* Berkeley DB: a B-tree in a private, transactional environment. */
#include <db.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/engine.h"
#include "bench/fail.h"

enum {
    GIB = 1 << 30,
    LOG_BUFFER_BYTES = 4 << 20,
    BULK_BYTES = 16 << 10, /* what one call of a scan fetches: a little over 100 rows */
};

struct store {
    DB_ENV *env;
    DB *table;
};

struct session {
    struct store store;
    DB_TXN *txn;
    uint32_t bulk[BULK_BYTES / sizeof(uint32_t)];
};

static void check(int error)
{
    if (error)
        fail("Berkeley DB: %s", db_strerror(error));
}

static DBT item(const void *data, uint32_t bytes)
{
    return (DBT){.data = (void *)data, .size = bytes, .ulen = bytes, .flags = DB_DBT_USERMEM};
}

static DB_ENV *open_environment(const char *folder, uint64_t memory_bytes)
{
    DB_ENV *env;
    check(db_env_create(&env, 0));
    env->set_errfile(env, stderr);
    check(env->set_cachesize(env, memory_bytes / GIB, memory_bytes % GIB, 1));
    check(env->set_lk_detect(env, DB_LOCK_DEFAULT));
    /*
     * A commit into a zero-filled log flushes no file-system metadata. The files are large so that
     * the filling seldom falls into a timed run.
     */
    check(env->log_set_config(env, DB_LOG_ZERO | DB_LOG_AUTO_REMOVE, 1));
    check(env->set_lg_max(env, memory_bytes < GIB ? memory_bytes : GIB));
    check(env->set_lg_bsize(env, LOG_BUFFER_BYTES));
    check(env->open(env, folder,
                    DB_CREATE | DB_PRIVATE | DB_THREAD | DB_INIT_MPOOL | DB_INIT_LOCK |
                        DB_INIT_LOG | DB_INIT_TXN,
                    0600));
    return env;
}

static void *open_store(const char *folder, uint64_t memory_bytes)
{
    struct store *store = allocate_or_fail(sizeof *store);
    store->env = open_environment(folder, memory_bytes);
    check(db_create(&store->table, store->env, 0));
    check(store->table->open(store->table, NULL, "rows.db", NULL, DB_BTREE,
                             DB_CREATE | DB_THREAD | DB_AUTO_COMMIT, 0600));
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    check(store->env->txn_checkpoint(store->env, 0, 0, 0));
    check(store->table->close(store->table, 0));
    check(store->env->close(store->env, 0));
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    (void)self;
    snprintf(text, capacity, "%s", db_version(NULL, NULL, NULL));
}

static void *attach(void *store)
{
    struct session *session = allocate_or_fail(sizeof *session);
    session->store = *(struct store *)store;
    return session;
}

static int get(DB *table, DB_TXN *txn, const char *name, uint32_t flags, struct reader *reader)
{
    uint8_t buffer[VALUE_BYTES];
    DBT key = item(name, KEY_BYTES);
    DBT value = item(buffer, sizeof buffer);
    int error = table->get(table, txn, &key, &value, flags);
    if (!error)
        reader_accept(reader, name, KEY_BYTES, buffer, value.size);
    return error;
}

static int put(struct session *session, const struct row *row)
{
    DBT key = item(row->key, KEY_BYTES);
    DBT value = item(row->value, VALUE_BYTES);
    return session->store.table->put(session->store.table, session->txn, &key, &value, 0);
}

static void begin(void *self)
{
    struct session *session = self;
    check(session->store.env->txn_begin(session->store.env, NULL, &session->txn, 0));
}

static enum outcome outcome_of(struct session *session, int error)
{
    if (error == DB_LOCK_DEADLOCK) {
        check(session->txn->abort(session->txn));
        return OUTCOME_RETRY;
    }
    check(error);
    return OUTCOME_DONE;
}

static enum outcome read_for_update(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    return outcome_of(session, get(session->store.table, session->txn, key, DB_RMW, reader));
}

static enum outcome write_row(void *session, const struct row *row)
{
    return outcome_of(session, put(session, row));
}

static enum outcome commit(void *self)
{
    struct session *session = self;
    check(session->txn->commit(session->txn, 0));
    return OUTCOME_DONE;
}

static void append(void *session, const struct row *rows, size_t count)
{
    begin(session);
    for (size_t i = 0; i < count; i++)
        check(put(session, &rows[i]));
    commit(session);
}

/* A lone get locks its page while it reads: a transaction would only add cost. */
static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    check(get(session->store.table, NULL, key, 0, reader));
}

/* Gives the reader at most `count` rows of a bulk fetch, and returns how many more it wants. */
static uint64_t unpack(DBT *bulk, uint64_t count, struct reader *reader)
{
    void *position;
    DB_MULTIPLE_INIT(position, bulk);
    for (; count > 0; count--) {
        DBT key;
        DBT value;
        DB_MULTIPLE_KEY_NEXT(position, bulk, key.data, key.size, value.data, value.size);
        if (!position)
            break;
        reader_accept(reader, key.data, key.size, value.data, value.size);
    }
    return count;
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    struct session *session = self;
    begin(session);
    DBC *cursor;
    check(session->store.table->cursor(session->store.table, session->txn, &cursor, 0));
    char start[KEY_BYTES];
    memcpy(start, from, KEY_BYTES); /* Berkeley DB writes back the key that it finds */
    DBT key = item(start, KEY_BYTES);
    for (uint32_t move = DB_SET_RANGE; count > 0; move = DB_NEXT) {
        DBT bulk = item(session->bulk, sizeof session->bulk);
        int error = cursor->get(cursor, &key, &bulk, move | DB_MULTIPLE_KEY);
        if (error == DB_NOTFOUND)
            break;
        check(error);
        count = unpack(&bulk, count, reader);
    }
    check(cursor->close(cursor));
    commit(session);
}

const struct engine engine_berkeley = {
    .open = open_store,
    .close = close_store,
    .describe = describe,
    .attach = attach,
    .detach = free,
    .append = append,
    .read = read_row,
    .scan = scan,
    .begin = begin,
    .read_for_update = read_for_update,
    .write = write_row,
    .commit = commit,
};
