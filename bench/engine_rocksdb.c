/* RocksDB's TransactionDB, through its C interface. */
#include <rocksdb/c.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/engine.h"
#include "bench/fail.h"

enum { BLOOM_BITS_PER_KEY = 10 };

struct session {
    rocksdb_transactiondb_t *db;
    rocksdb_readoptions_t *reading;
    rocksdb_writeoptions_t *writing;
    rocksdb_transaction_options_t *locking;
    rocksdb_transaction_t *txn; /* kept, and handed back at each begin to be used again */
};

static void check(const char *error)
{
    if (error)
        fail("RocksDB: %s", error);
}

static rocksdb_options_t *tuned_options(uint64_t memory_bytes)
{
    rocksdb_block_based_table_options_t *tables = rocksdb_block_based_options_create();
    rocksdb_cache_t *cache = rocksdb_cache_create_lru(memory_bytes);
    rocksdb_block_based_options_set_block_cache(tables, cache);
    rocksdb_block_based_options_set_filter_policy(
        tables, rocksdb_filterpolicy_create_bloom_full(BLOOM_BITS_PER_KEY));
    rocksdb_block_based_options_set_data_block_index_type(
        tables, rocksdb_block_based_table_data_block_index_type_binary_search_and_hash);

    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_create_if_missing(options, true);
    rocksdb_options_set_block_based_table_factory(options, tables);
    rocksdb_options_set_compression(options, rocksdb_no_compression);
    rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, 0.02);
    rocksdb_options_set_memtable_whole_key_filtering(options, true);
    /* Rows this small are inserted by the leader of a group sooner than it could wake the rest. */
    rocksdb_options_set_allow_concurrent_memtable_write(options, false);
    int cores = (int)sysconf(_SC_NPROCESSORS_ONLN);
    rocksdb_options_increase_parallelism(options, cores < 2 ? 2 : cores);

    rocksdb_cache_destroy(cache);
    rocksdb_block_based_options_destroy(tables);
    return options;
}

/*
 * Starts each turn from RocksDB's best state: one sorted run, and no work left from the last turn.
 * The C interface can compact only a plain database.
 */
static void compact(const char *folder, const rocksdb_options_t *options)
{
    char *error = NULL;
    rocksdb_t *db = rocksdb_open(options, folder, &error);
    check(error);
    rocksdb_compact_range(db, NULL, 0, NULL, 0);
    rocksdb_close(db);
}

static void *open_store(const struct setup *setup)
{
    rocksdb_options_t *options = tuned_options(setup->cache_bytes);
    compact(setup->folder, options);
    rocksdb_transactiondb_options_t *locks = rocksdb_transactiondb_options_create();
    char *error = NULL;
    rocksdb_transactiondb_t *db = rocksdb_transactiondb_open(options, locks, setup->folder, &error);
    check(error);
    rocksdb_transactiondb_options_destroy(locks);
    rocksdb_options_destroy(options);
    return db;
}

static void close_store(void *db)
{
    rocksdb_transactiondb_close(db);
}

/* The library cannot be asked for its release, so the build tells. */
static void describe(void *db, char *text, size_t capacity)
{
    (void)db;
    snprintf(text, capacity, "RocksDB %s, TransactionDB", ROCKSDB_RELEASE);
}

static void checkpoint(void *db)
{
    rocksdb_flushoptions_t *waiting = rocksdb_flushoptions_create();
    char *error = NULL;
    rocksdb_transactiondb_flush(db, waiting, &error);
    check(error);
    rocksdb_flushoptions_destroy(waiting);
}

static uint64_t data_bytes(void *db)
{
    uint64_t bytes;
    if (rocksdb_transactiondb_property_int(db, "rocksdb.live-sst-files-size", &bytes) != 0)
        check("it does not tell the size of its tables");
    return bytes;
}

static void *attach(void *db)
{
    struct session *session = allocate_or_fail(sizeof *session);
    session->db = db;
    session->reading = rocksdb_readoptions_create();
    session->writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(session->writing, true);
    session->locking = rocksdb_transaction_options_create();
    return session;
}

static void detach(void *self)
{
    struct session *session = self;
    if (session->txn)
        rocksdb_transaction_destroy(session->txn);
    rocksdb_transaction_options_destroy(session->locking);
    rocksdb_writeoptions_destroy(session->writing);
    rocksdb_readoptions_destroy(session->reading);
    free(session);
}

static void append(void *self, const struct row *rows, size_t count)
{
    struct session *session = self;
    rocksdb_writebatch_t *batch = rocksdb_writebatch_create();
    for (size_t i = 0; i < count; i++)
        rocksdb_writebatch_put(batch, rows[i].key, KEY_BYTES, (const char *)rows[i].value,
                               VALUE_BYTES);
    char *error = NULL;
    rocksdb_transactiondb_write(session->db, session->writing, batch, &error);
    check(error);
    rocksdb_writebatch_destroy(batch);
}

/* `pinned` is NULL if the row was not found. */
static void hand_over(rocksdb_pinnableslice_t *pinned, const char *key, struct reader *reader)
{
    if (!pinned)
        return;
    size_t bytes;
    const char *value = rocksdb_pinnableslice_value(pinned, &bytes);
    reader_accept(reader, key, KEY_BYTES, value, bytes);
    rocksdb_pinnableslice_destroy(pinned);
}

/* A get, like an iterator, reads a snapshot of its own: a transaction would only add cost. */
static void read_row(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    char *error = NULL;
    rocksdb_pinnableslice_t *pinned =
        rocksdb_transactiondb_get_pinned(session->db, session->reading, key, KEY_BYTES, &error);
    check(error);
    hand_over(pinned, key, reader);
}

static void scan(void *self, const char *from, uint64_t count, struct reader *reader)
{
    struct session *session = self;
    rocksdb_iterator_t *rows = rocksdb_transactiondb_create_iterator(session->db, session->reading);
    for (rocksdb_iter_seek(rows, from, KEY_BYTES); rocksdb_iter_valid(rows);
         rocksdb_iter_next(rows)) {
        size_t key_bytes;
        size_t value_bytes;
        const char *key = rocksdb_iter_key(rows, &key_bytes);
        const char *value = rocksdb_iter_value(rows, &value_bytes);
        reader_accept(reader, key, key_bytes, value, value_bytes);
        if (--count == 0)
            break;
    }
    char *error = NULL;
    rocksdb_iter_get_error(rows, &error);
    check(error);
    rocksdb_iter_destroy(rows);
}

static void read_blocks(void *self, struct extent *extent)
{
    struct session *session = self;
    char *error = NULL;
    size_t bytes = 0;
    char *value = rocksdb_transactiondb_get(session->db, session->reading, extent->key, KEY_BYTES,
                                            &bytes, &error);
    check(error);
    extent_accept(extent, value, bytes);
    rocksdb_free(value);
}

static void begin(void *self)
{
    struct session *session = self;
    session->txn =
        rocksdb_transaction_begin(session->db, session->writing, session->locking, session->txn);
}

/* The C interface gives a status only as text. */
static enum outcome outcome_of(struct session *session, char *error)
{
    if (!error)
        return OUTCOME_DONE;
    if (!strstr(error, "Resource busy") && !strstr(error, "Operation timed out"))
        check(error);
    rocksdb_free(error);
    error = NULL;
    rocksdb_transaction_rollback(session->txn, &error);
    check(error);
    return OUTCOME_RETRY;
}

static enum outcome read_for_update(void *self, const char *key, struct reader *reader)
{
    struct session *session = self;
    char *error = NULL;
    rocksdb_pinnableslice_t *pinned = rocksdb_transaction_get_pinned_for_update(
        session->txn, session->reading, key, KEY_BYTES, true, &error);
    hand_over(pinned, key, reader);
    return outcome_of(session, error);
}

static enum outcome put(struct session *session, const char *key, const void *value, size_t bytes)
{
    char *error = NULL;
    rocksdb_transaction_put(session->txn, key, KEY_BYTES, value, bytes, &error);
    return outcome_of(session, error);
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
    char *error = NULL;
    rocksdb_transaction_commit(session->txn, &error);
    return outcome_of(session, error);
}

const struct engine engine_rocksdb = {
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
