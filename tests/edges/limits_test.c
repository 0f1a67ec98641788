/* The limits of docs/limits.md: each works when it is reached, and is refused when it is passed. */
#include <stdio.h>
#include <unistd.h>

#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/edges/inside.h"
#include "tests/engine/support/sample.h"
#include "tests/engine/support/suite.h"

#define LEAST_CAPACITY_BYTES (4 * MIB + SMALLEST_LOG_BYTES + 1536 * KIB)
#define MOST_OPTION_BYTES (UINT64_C(1) << 62)

static const unsigned txn_flags[] = {0, LASTRO_IMMEDIATE};

static void crash(struct rig *rig)
{
    rig_crash(rig);
    require_ok(rig_open(rig));
}

static void require_value(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                          lastro_bytes expected)
{
    lastro_bytes value;
    require_ok(lastro_get(txn, table, key, &value));
    require_bytes(value, expected);
}

/* ---- Sizes of data. misuse_test has each call's refusal; here the transaction goes on. ---- */

TestInBothModes(limits, keys_have_up_to_1024_bytes)
{
    struct rig *rig = rig_start(.mode = mode);
    uint8_t highest[LASTRO_MAX_KEY_BYTES + 1];
    lastro_bytes longest = {memset(highest, UINT8_MAX, sizeof highest), LASTRO_MAX_KEY_BYTES};
    lastro_bytes too_long = {highest, sizeof highest};
    for (size_t i = 0; i < COUNT_OF(txn_flags); i++) {
        uint64_t savepoint;
        lastro_bytes value = sample_unique();
        lastro_table *table = rig_table(rig, "t");
        lastro_txn *txn = rig_begin_as(rig, .flags = txn_flags[i]);
        require_ok(lastro_put(txn, table, text(""), value));
        require_ok(lastro_put(txn, table, longest, value));
        require_refusal(lastro_put(txn, table, too_long, value), LASTRO_TOO_LARGE, "limit is 1024");
        require_refusal(lastro_get_part(txn, table, too_long, 0, 1, &(lastro_bytes){0}, NULL),
                        LASTRO_TOO_LARGE, "limit is 1024");
        require_ok(lastro_savepoint(txn, &savepoint));
        require_ok(lastro_delete_range(txn, table, longest, NULL));
        require_ok(lastro_delete_range(txn, table, text(""), &longest));
        require_ok(lastro_rollback_to(txn, savepoint));
        rig_commit(rig, txn);

        crash(rig);
        txn = rig_snapshot(rig);
        require_value(txn, rig_table(rig, "t"), text(""), value);
        require_value(txn, rig_table(rig, "t"), longest, value);
        lastro_abort(txn);
    }
    require_equal(rig_check(rig).rows, 2);
    rig_finish(rig);
}

TestInBothModes(limits, names_have_up_to_255_bytes)
{
    struct rig *rig = rig_start(.mode = mode);
    for (size_t i = 0; i < COUNT_OF(txn_flags); i++) {
        char too_long[LASTRO_MAX_NAME_BYTES + 2] = "";
        const char *longest = (char *)memset(too_long, 'a' + (int)i, sizeof too_long - 1) + 1;
        lastro_table *table;
        lastro_txn *txn = rig_begin_as(rig, .flags = txn_flags[i]);
        require_ok(lastro_table_open_in(txn, longest, LASTRO_CREATE, &table));
        require_ok(lastro_put(txn, table, text("key"), text("value")));
        require_refusal(lastro_table_rename(txn, longest, too_long), LASTRO_TOO_LARGE, "255 bytes");
        rig_commit(rig, txn);

        crash(rig);
        rig_require_row(rig, rig_table(rig, longest), "key", "value");
    }
    rig_finish(rig);
}

TestInBothModes(limits, volumes_have_up_to_8_pib)
{
    const uint64_t end = LASTRO_MAX_VOLUME_BYTES;
    struct rig *rig = rig_start(.mode = mode);
    for (size_t i = 0; i < COUNT_OF(txn_flags); i++) {
        uint8_t found[BLOCK_BYTES + 1];
        lastro_bytes data = sample_noise(&rig->random, sizeof found);
        lastro_volume *volume = rig_volume(rig, "v", end);
        lastro_txn *txn = rig_begin_as(rig, .flags = txn_flags[i]);
        require_ok(lastro_discard(txn, volume, 0, end));
        require_ok(lastro_write(txn, volume, end - data.size, data.data, data.size));
        require_refusal(lastro_write(txn, volume, end - 1, "no", 2), LASTRO_INVALID, "its end");
        require_refusal(lastro_volume_resize(txn, volume, end + 1), LASTRO_TOO_LARGE, "8 PiB");
        rig_commit(rig, txn);

        crash(rig);
        txn = rig_snapshot(rig);
        require_ok(lastro_read(txn, rig_volume(rig, "v", 0), end - data.size, found, data.size));
        require_bytes(((lastro_bytes){found, sizeof found}), data);
        lastro_abort(txn);
    }
    rig_finish(rig);
}

/* The real limit takes 4 GiB of memory and as much disk, so it needs LASTRO_TEST_SCALE=100. */
TestInBothModes(limits, values_have_up_to_1_gib)
{
    size_t bytes = harness_scaled(1) >= 100 ? LASTRO_MAX_VALUE_BYTES : 2 * MIB;
    struct rig *rig = rig_start(bytes > 2 * MIB ? BACKEND_FILE : BACKEND_STEPPED, .mode = mode);
    struct field field = field_open(rig, LASTRO_TABLE, "t", 1, bytes);
    lastro_bytes too_large = {"", LASTRO_MAX_VALUE_BYTES + 1};
    uint64_t room;
    lastro_txn *txn = rig_begin(rig);
    require_ok(field_put(&field, txn, 0));
    require_refusal(lastro_put(txn, field.table, field_key(&room, 0), too_large), LASTRO_TOO_LARGE,
                    "limit is 1073741824");
    rig_commit(rig, txn);

    /* Its before-image is a byte larger still. */
    txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    require_ok(lastro_delete(txn, field.table, field_key(&room, 0)));
    require_equal(rig_info(rig).immediate_txns, 1);
    lastro_abort(txn);
    rig_reopen(rig);
    field_reopen(&field);
    field_finish(&field);
}

/* ---- Options ---- */

static void fill_and_finish(struct rig *rig)
{
    struct field field = field_open(rig, LASTRO_VOLUME, "v", 48, BLOCK_BYTES);
    require_ok(field_commit(&field, 0, field.count));
    require_ok(field_commit(&field, 0, field.count));
    field_crash(&field);
    field_finish(&field);
}

TestInBothModes(limits, a_store_works_at_each_end_of_its_options)
{
    fill_and_finish(rig_start(.mode = mode, .capacity_bytes = LEAST_CAPACITY_BYTES));
    fill_and_finish(rig_start(.mode = mode, .capacity_bytes = 256 * GIB));
    fill_and_finish(rig_start(.mode = mode, .write_set_bytes = 1, .snapshot_bytes = 1));
    fill_and_finish(
        rig_start(.mode = mode, .write_set_bytes = UINT64_MAX, .snapshot_bytes = UINT64_MAX));
}

Test(limits, sizes_beyond_either_end_create_no_file)
{
    const struct {
        lastro_options options;
        const char *words;
    } cases[] = {
        {{.cache_bytes = SMALLEST_CACHE_BYTES - 1}, "at least 1048576"},
        {{.log_bytes = SMALLEST_LOG_BYTES - 1}, "at least 262144"},
        {{.capacity_bytes = LEAST_CAPACITY_BYTES - 1}, "at least 6029312"},
        {{.capacity_bytes = 6 * MIB, .log_bytes = MIB}, "at least 6815744"},
        {{.cache_bytes = MOST_OPTION_BYTES + 1}, "at most 4611686018427387904"},
        {{.log_bytes = MOST_OPTION_BYTES + 1}, "at most 4611686018427387904"},
        {{.capacity_bytes = MOST_OPTION_BYTES + 1}, "at most 4611686018427387904"},
    };
    struct rig *rig = rig_create((struct rig_options){.backend = BACKEND_FILE});
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        lastro_options options = cases[i].options;
        options.size = sizeof options;
        options.flags = LASTRO_CREATE;
        require_refusal(lastro_open(rig->path, &options, &rig->store), LASTRO_INVALID,
                        cases[i].words);
        require(access(rig->path, F_OK) != 0, "case %zu leaves a file", i);
    }
    rig_destroy(rig);
}

Test(limits, a_cache_beyond_memory_and_a_capacity_beyond_the_device_are_refused)
{
    struct rig *rig = rig_start();
    require_refusal(lastro_store_resize(rig->store, MOST_OPTION_BYTES), LASTRO_FULL, "");
    require_refusal(lastro_store_resize(rig->store, LEAST_CAPACITY_BYTES - 1), LASTRO_INVALID,
                    "at least 6029312");
    require_ok(rig_close(rig));
    rig->options.cache_bytes = MOST_OPTION_BYTES;
    require_refusal(rig_open(rig), LASTRO_NO_MEMORY, "cache");
    rig->options.cache_bytes = 0;
    require_ok(rig_open(rig));
    fill_and_finish(rig);
}

Test(limits, the_longest_lock_timeout_does_not_wrap)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    struct field field = field_open(rig, LASTRO_TABLE, "t", 1, ROW_BYTES);
    lastro_txn *holder = rig_begin(rig);
    lastro_txn *waiter = rig_begin_as(rig, .lock_timeout_ms = UINT64_MAX);
    require_ok(field_put(&field, holder, 0));
    require_status(field_put(&field, waiter, 0), LASTRO_PENDING);
    rig_commit(rig, holder);
    require_ok(field_put(&field, waiter, 0));
    rig_commit(rig, waiter);
    field_finish(&field);
}

/* ---- Numbers of things ---- */

Test(limits, a_store_has_up_to_three_members_of_each_kind)
{
    struct rig *rig = rig_start(BACKEND_FILE, .mirrors = 2, .log_members = 3);
    const char *spare = rig->media[rig_add_medium(rig, false)].name;
    require_refusal(lastro_mirror_attach(rig->store, spare, 0), LASTRO_INVALID, "at most 3");
    require_refusal(lastro_mirror_attach(rig->store, spare, LASTRO_FOR_LOG), LASTRO_INVALID,
                    "at most 3");
    require(access(spare, F_OK) != 0, "the refusal leaves a file");
    rig_put(rig, rig_table(rig, "t"), "key", "value");
    rig_reopen(rig);
    rig_require_row(rig, rig_table(rig, "t"), "key", "value");
    rig_finish(rig);
}

TestInBothModes(limits, the_last_object_number_works_and_none_follows)
{
    struct rig *rig = rig_start(.mode = mode);
    lastro_table *table;
    lastro_table *another;
    lastro_txn *txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    inside_use_up_objects(txn, (UINT64_C(1) << 34) - 2);
    require_ok(lastro_table_open_in(txn, "last", LASTRO_CREATE, &table));
    require_refusal(lastro_table_open_in(txn, "more", LASTRO_CREATE, &another), LASTRO_FULL,
                    "every object number");
    require_ok(lastro_put(txn, table, text("key"), text("value")));
    rig_commit(rig, txn);

    crash(rig);
    require_status(lastro_table_open(rig->store, "more", LASTRO_CREATE, &another), LASTRO_FULL);
    rig_require_row(rig, rig_table(rig, "last"), "key", "value");
    rig_finish(rig);
}

enum { MANY = 600 }; /* more than any pool, stripe or batch inside */

Test(limits, savepoints_have_no_limit)
{
    for (size_t i = 0; i < COUNT_OF(txn_flags); i++) {
        struct rig *rig = rig_start();
        struct field field = field_open(rig, LASTRO_TABLE, "t", MANY, 8);
        uint64_t savepoints[MANY];
        lastro_txn *txn = rig_begin_as(rig, .flags = txn_flags[i]);
        for (size_t item = 0; item < MANY; item++) {
            require_ok(lastro_savepoint(txn, &savepoints[item]));
            require_ok(field_put(&field, txn, item));
        }
        require_ok(lastro_rollback_to(txn, savepoints[MANY / 3]));
        memset(field.stamps + MANY / 3, 0, (MANY - MANY / 3) * sizeof *field.stamps);
        rig_commit(rig, txn);
        field_finish(&field);
    }
}

Test(limits, open_transactions_snapshots_and_cursors_have_no_limit)
{
    struct rig *rig = rig_start(.calls = CALLS_QUEUED);
    struct field field = field_open(rig, LASTRO_TABLE, "t", MANY, 8);
    lastro_txn *writers[MANY];
    lastro_txn *readers[MANY];
    lastro_cursor *cursors[MANY];
    for (size_t i = 0; i < MANY; i++) {
        writers[i] = rig_begin_as(rig, .flags = i % 16 ? 0 : LASTRO_IMMEDIATE);
        require_ok(field_put(&field, writers[i], i));
    }
    for (size_t i = 0; i < MANY; i++) {
        rig_commit(rig, writers[i]);
        readers[i] = rig_snapshot(rig);
        require_ok(await(rig, lastro_cursor_open(readers[0], field.table, &cursors[i])));
    }
    require_equal(rig_info(rig).snapshots, MANY);
    for (size_t i = MANY; i-- > 0;) {
        uint64_t room;
        lastro_bytes value;
        require_ok(await(rig, lastro_cursor_prev(cursors[i], NULL, &value)));
        require_bytes(value, field_expected(&field, 0));
        require_ok(field_compare_item(&field, readers[i], i));
        require_status(
            await(rig, lastro_get(readers[i], field.table, field_key(&room, i + 1), &value)),
            LASTRO_NOT_FOUND);
        lastro_abort(readers[i]);
    }
    field_finish(&field);
}

/* The commit's record is then too large for a frame of the log. */
TestInBothModes(limits, one_transaction_can_change_any_number_of_tables)
{
    enum { TABLES = MANY / 2 };
    struct rig *rig = rig_start(.mode = mode);
    char name[LASTRO_MAX_NAME_BYTES + 1];
    for (size_t i = 0; i < COUNT_OF(txn_flags); i++) {
        lastro_txn *txn = rig_begin_as(rig, .flags = txn_flags[i]);
        for (size_t number = 0; number < TABLES; number++) {
            lastro_table *table;
            snprintf(name, sizeof name, "%0200zu", number);
            require_ok(lastro_table_open_in(txn, name, LASTRO_CREATE, &table));
            require_ok(lastro_put(txn, table, text(i ? "second" : "first"), text(name)));
        }
        rig_commit(rig, txn);
        crash(rig);
    }
    for (size_t number = 0; number < TABLES; number++) {
        snprintf(name, sizeof name, "%0200zu", number);
        rig_require_row(rig, rig_table(rig, name), "first", name);
        rig_require_row(rig, rig_table(rig, name), "second", name);
    }
    rig_finish(rig);
}
