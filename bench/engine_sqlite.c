/*
 * SQLite in WAL mode. It has one writer at a time, so all share one connection under a mutex: then
 * none sleeps in a busy handler, and the writer's cache stays valid. Each reader has its own.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/engine.h"
#include "bench/fail.h"
#include "bench/meter.h"

enum query { BEGIN, COMMIT, GET, SCAN, PUT, GET_BLOCKS, PUT_BLOCKS, QUERY_COUNT };

static const char *const texts[QUERY_COUNT] = {
    [BEGIN] = "BEGIN IMMEDIATE",
    [COMMIT] = "COMMIT",
    [GET] = "SELECT v FROM rows WHERE k = ?1",
    [SCAN] = "SELECT k, v FROM rows WHERE k >= ?1 ORDER BY k",
    [PUT] = "INSERT INTO rows VALUES (?1, ?2) ON CONFLICT DO UPDATE SET v = ?2",
    [GET_BLOCKS] = "SELECT v FROM blocks WHERE k = ?1",
    [PUT_BLOCKS] = "INSERT INTO blocks VALUES (?1, ?2) ON CONFLICT DO UPDATE SET v = ?2",
};

/* Opened, and each statement prepared, at its first use. */
struct connection {
    const struct setup *setup;
    sqlite3 *db;
    sqlite3_stmt *statements[QUERY_COUNT];
};

struct store {
    struct setup setup;
    pthread_mutex_t writing;
    struct connection writer;
    struct connection checkpointer;
};

struct session {
    struct store *store;
    struct connection reader;
};

static void check(int code)
{
    if (code != SQLITE_OK)
        fail("SQLite: %s", sqlite3_errstr(code));
}

static sqlite3 *db_of(struct connection *connection)
{
    enum { PAGE_BYTES = 4096, PATIENCE_MS = 60000 };
    if (connection->db)
        return connection->db;
    const struct setup *setup = connection->setup;
    char text[PATH_MAX];
    snprintf(text, sizeof text, "%s/rows.sqlite", setup->folder);
    check(sqlite3_open_v2(text, &connection->db,
                          SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, NULL));
    check(sqlite3_busy_timeout(connection->db, PATIENCE_MS));
    /* A commit into a log file that is already there flushes no file-system metadata. */
    check(sqlite3_file_control(connection->db, NULL, SQLITE_FCNTL_PERSIST_WAL, &(int){1}));
    snprintf(text, sizeof text,
             "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = %" PRIu64 ";"
             "PRAGMA mmap_size = %" PRIu64 "; PRAGMA cache_size = -%" PRIu64,
             setup->log_bytes / PAGE_BYTES, setup->cache_bytes, setup->cache_bytes >> 10);
    check(sqlite3_exec(connection->db, text, NULL, NULL, NULL));
    return connection->db;
}

static void disconnect(struct connection *connection)
{
    for (size_t i = 0; i < QUERY_COUNT; i++)
        sqlite3_finalize(connection->statements[i]);
    check(sqlite3_close(connection->db));
}

static sqlite3_stmt *statement_for(struct connection *connection, enum query query)
{
    sqlite3_stmt **statement = &connection->statements[query];
    if (!*statement)
        check(sqlite3_prepare_v3(db_of(connection), texts[query], -1, SQLITE_PREPARE_PERSISTENT,
                                 statement, NULL));
    return *statement;
}

static sqlite3_stmt *with_key(struct connection *connection, enum query query, const char *key)
{
    sqlite3_stmt *statement = statement_for(connection, query);
    check(sqlite3_bind_blob(statement, 1, key, KEY_BYTES, SQLITE_STATIC));
    return statement;
}

static sqlite3_stmt *with_offset(struct connection *connection, enum query query, uint64_t offset)
{
    sqlite3_stmt *statement = statement_for(connection, query);
    check(sqlite3_bind_int64(statement, 1, (int64_t)offset));
    return statement;
}

/* False if it has no more rows. */
static bool step(sqlite3_stmt *statement)
{
    int code = sqlite3_step(statement);
    if (code != SQLITE_ROW && code != SQLITE_DONE)
        check(code);
    return code == SQLITE_ROW;
}

static void execute(sqlite3_stmt *statement)
{
    step(statement);
    check(sqlite3_reset(statement));
}

/*
 * Adds zeros, which are no valid frame, until the file has room for all that precedes a checkpoint.
 * SQLite holds no lock on this file, so closing it drops none.
 */
static void grow_log(const struct setup *setup)
{
    enum { STEP_BYTES = 4096, SPARE_BYTES = 1 << 20, MOST_BYTES = 1 << 30 };
    static const char zeros[STEP_BYTES]; /* larger writes could leave large pages to be dirtied */
    /* Frames have headers, and the last transaction runs past the mark. */
    uint64_t bytes = setup->log_bytes + setup->log_bytes / 64 + SPARE_BYTES;
    off_t wanted = bytes < MOST_BYTES ? (off_t)bytes : MOST_BYTES;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/rows.sqlite-wal", setup->folder);
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        fail("%s: %s", path, strerror(errno));
    while (lseek(fd, 0, SEEK_END) < wanted)
        if (write(fd, zeros, sizeof zeros) < 0)
            fail("%s: %s", path, strerror(errno));
    if (fsync(fd) != 0 || close(fd) != 0)
        fail("%s: %s", path, strerror(errno));
}

static void *open_store(const struct setup *setup)
{
    /* The count of memory in use is under one mutex for all threads. */
    check(sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0));
    struct store *store = allocate_or_fail(sizeof *store);
    store->setup = *setup;
    store->writer.setup = store->checkpointer.setup = &store->setup;
    pthread_mutex_init(&store->writing, NULL);
    check(sqlite3_exec(db_of(&store->writer),
                       "PRAGMA journal_mode = WAL;"
                       "CREATE TABLE IF NOT EXISTS rows (k BLOB PRIMARY KEY, v) WITHOUT ROWID;"
                       "CREATE TABLE IF NOT EXISTS blocks (k INTEGER PRIMARY KEY, v)",
                       NULL, NULL, NULL));
    grow_log(setup);
    return store;
}

static void close_store(void *self)
{
    struct store *store = self;
    disconnect(&store->checkpointer);
    disconnect(&store->writer);
    pthread_mutex_destroy(&store->writing);
    free(store);
}

static void describe(void *self, char *text, size_t capacity)
{
    (void)self;
    snprintf(text, capacity, "SQLite %s", sqlite3_libversion());
}

static void checkpoint(void *self)
{
    struct store *store = self;
    check(sqlite3_exec(db_of(&store->checkpointer), "PRAGMA wal_checkpoint(PASSIVE)", NULL, NULL,
                       NULL));
}

static uint64_t data_bytes(void *self)
{
    struct store *store = self;
    return meter_file_bytes(store->setup.folder, "rows.sqlite");
}

static void *attach(void *store)
{
    struct session *session = allocate_or_fail(sizeof *session);
    session->store = store;
    session->reader.setup = &session->store->setup;
    return session;
}

static void detach(void *self)
{
    struct session *session = self;
    disconnect(&session->reader);
    free(session);
}

static void get(struct connection *connection, const char *key, struct reader *reader)
{
    sqlite3_stmt *query = with_key(connection, GET, key);
    if (step(query)) {
        const void *value = sqlite3_column_blob(query, 0);
        reader_accept(reader, key, KEY_BYTES, value, sqlite3_column_bytes(query, 0));
    }
    check(sqlite3_reset(query));
}

static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    get(&session->reader, key, reader);
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    struct session *session = self;
    sqlite3_stmt *query = with_key(&session->reader, SCAN, from);
    for (; count > 0 && step(query); count--) {
        const void *key = sqlite3_column_blob(query, 0);
        const void *value = sqlite3_column_blob(query, 1);
        reader_accept(reader, key, sqlite3_column_bytes(query, 0), value,
                      sqlite3_column_bytes(query, 1));
    }
    check(sqlite3_reset(query));
}

static void read_blocks(void *self, struct extent *extent)
{
    struct session *session = self;
    sqlite3_stmt *query = with_offset(&session->reader, GET_BLOCKS, extent->offset);
    if (!step(query))
        check(SQLITE_NOTFOUND);
    const void *value = sqlite3_column_blob(query, 0);
    extent_accept(extent, value, sqlite3_column_bytes(query, 0));
    check(sqlite3_reset(query));
}

static struct connection *writer_of(struct session *session)
{
    return &session->store->writer;
}

static void begin(void *self)
{
    struct session *session = self;
    pthread_mutex_lock(&session->store->writing);
    execute(statement_for(writer_of(session), BEGIN));
}

static enum outcome read_for_update(void *session, const char *key, struct reader *reader)
{
    get(writer_of(session), key, reader);
    return OUTCOME_DONE;
}

static enum outcome put(sqlite3_stmt *statement, const void *value, size_t bytes)
{
    check(sqlite3_bind_blob64(statement, 2, value, bytes, SQLITE_STATIC));
    execute(statement);
    return OUTCOME_DONE;
}

static enum outcome write_row(void *session, const struct row *row)
{
    return put(with_key(writer_of(session), PUT, row->key), row->value, VALUE_BYTES);
}

static enum outcome write_blocks(void *session, const struct extent *extent)
{
    return put(with_offset(writer_of(session), PUT_BLOCKS, extent->offset), extent->data,
               extent->bytes);
}

static enum outcome commit(void *self)
{
    struct session *session = self;
    execute(statement_for(writer_of(session), COMMIT));
    pthread_mutex_unlock(&session->store->writing);
    return OUTCOME_DONE;
}

static void append(void *session, const struct row *rows, size_t count)
{
    begin(session);
    for (size_t i = 0; i < count; i++)
        write_row(session, &rows[i]);
    commit(session);
}

const struct engine engine_sqlite = {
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
