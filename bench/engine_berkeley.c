/* Berkeley DB: a B-tree in a private, transactional environment. */
#include <db.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/clock.h"
#include "bench/engine.h"
#include "bench/fail.h"
#include "bench/meter.h"

enum {
    GIB = 1 << 30,
    LOG_BUFFER_BYTES = 4 << 20,
    BULK_BYTES = 16 << 10, /* what one call of a scan fetches: a little over 100 rows */
};

struct store {
    DB_ENV *env;
    DB *table;
    struct setup setup;
    pthread_t checkpointer;
    atomic_bool closing;
};

struct session {
    DB_ENV *env;
    DB *table;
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

static DB_ENV *open_environment(const struct setup *setup)
{
    uint64_t memory_bytes = setup->cache_bytes;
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
    check(env->open(env, setup->folder,
                    DB_CREATE | DB_PRIVATE | DB_THREAD | DB_INIT_MPOOL | DB_INIT_LOCK |
                        DB_INIT_LOG | DB_INIT_TXN,
                    0600));
    return env;
}

/* The library leaves checkpoints to its user. This call does nothing until there is enough log. */
static void *checkpoint_when_due(void *self)
{
    struct store *store = self;
    while (!store->closing) {
        check(store->env->txn_checkpoint(store->env, store->setup.log_bytes >> 10, 0, 0));
        clock_sleep(0.02);
    }
    return NULL;
}

static void checkpoint(void *self)
{
    struct store *store = self;
    check(store->env->txn_checkpoint(store->env, 0, 0, 0));
}

static uint64_t data_bytes(void *self)
{
    struct store *store = self;
    return meter_file_bytes(store->setup.folder, "rows.db");
}

static void *open_store(const struct setup *setup)
{
    struct store *store = allocate_or_fail(sizeof *store);
    store->setup = *setup;
    store->env = open_environment(setup);
    check(db_create(&store->table, store->env, 0));
    check(store->table->open(store->table, NULL, "rows.db", NULL, DB_BTREE,
                             DB_CREATE | DB_THREAD | DB_AUTO_COMMIT, 0600));
    check(pthread_create(&store->checkpointer, NULL, checkpoint_when_due, store));
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    store->closing = true;
    check(pthread_join(store->checkpointer, NULL));
    checkpoint(store);
    check(store->table->close(store->table, 0));
    check(store->env->close(store->env, 0));
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    (void)self;
    snprintf(text, capacity, "%s", db_version(NULL, NULL, NULL));
}

static void *attach(void *self)
{
    struct store *store = self;
    struct session *session = allocate_or_fail(sizeof *session);
    session->env = store->env;
    session->table = store->table;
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

static void begin(void *self)
{
    struct session *session = self;
    check(session->env->txn_begin(session->env, NULL, &session->txn, 0));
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
    return outcome_of(session, get(session->table, session->txn, key, DB_RMW, reader));
}

static enum outcome put(struct session *session, const char *name, const void *data, size_t bytes)
{
    DBT key = item(name, KEY_BYTES);
    DBT value = item(data, bytes);
    return outcome_of(session, session->table->put(session->table, session->txn, &key, &value, 0));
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
    check(session->txn->commit(session->txn, 0));
    return OUTCOME_DONE;
}

static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    /* Each row has an offset and a size for its key and its value, and a mark ends them. */
    size_t bytes = count * (sizeof *rows + 4 * sizeof(uint32_t)) + 2 * sizeof(uint32_t);
    DBT bulk = item(allocate_or_fail(bytes), bytes);
    void *position;
    DB_MULTIPLE_WRITE_INIT(position, &bulk);
    for (size_t i = 0; i < count; i++) {
        DB_MULTIPLE_KEY_WRITE_NEXT(position, &bulk, rows[i].key, KEY_BYTES, rows[i].value,
                                   VALUE_BYTES);
        if (!position)
            fail("Berkeley DB: the rows do not fit in their buffer");
    }
    /* New pages are not logged, but written and flushed at the commit. */
    check(session->env->txn_begin(session->env, NULL, &session->txn, DB_TXN_BULK));
    check(session->table->put(session->table, session->txn, &bulk, &(DBT){0}, DB_MULTIPLE_KEY));
    commit(session);
    free(bulk.data);
}

/* A lone get locks its page while it reads: a transaction would only add cost. */
static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    int error;
    do
        error = get(session->table, NULL, key, 0, reader);
    while (error == DB_LOCK_DEADLOCK);
    check(error);
}

static void read_blocks(void *self, struct extent *extent)
{
    struct session *session = self;
    DBT key = item(extent->key, KEY_BYTES);
    DBT value = item(extent->data, extent->bytes);
    check(session->table->get(session->table, NULL, &key, &value, 0));
    if (value.size != extent->bytes)
        check(DB_NOTFOUND);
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

static int fetch(struct session *session, const char *from, uint64_t count, struct reader *reader)
{
    DBC *cursor;
    check(session->table->cursor(session->table, session->txn, &cursor, 0));
    char start[KEY_BYTES];
    memcpy(start, from, KEY_BYTES); /* Berkeley DB writes back the key that it finds */
    DBT key = item(start, KEY_BYTES);
    int error = 0;
    for (uint32_t move = DB_SET_RANGE; !error && count > 0; move = DB_NEXT) {
        DBT bulk = item(session->bulk, sizeof session->bulk);
        error = cursor->get(cursor, &key, &bulk, move | DB_MULTIPLE_KEY);
        if (!error)
            count = unpack(&bulk, count, reader);
    }
    check(cursor->close(cursor));
    return error == DB_NOTFOUND ? 0 : error;
}

static void scan(void *session, const char *from, uint64_t count, struct reader *reader)
{
    const struct reader at_start = *reader;
    do {
        *reader = at_start;
        begin(session);
    } while (outcome_of(session, fetch(session, from, count, reader)) == OUTCOME_RETRY);
    commit(session);
}

const struct engine engine_berkeley = {
    .open = open_store,
    .close = close_store,
    .describe = describe,
    .checkpoint = checkpoint,
    .data_bytes = data_bytes,
    .attach = attach,
    .detach = free,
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
