/* Names, and what handles mean while the names change. */
#include <stdio.h>

#include "tests/engine/support/fixture.h"
#include "tests/engine/support/suite.h"

TestSuite(catalog, .init = fixture_set_up, .fini = fixture_tear_down);

static struct change rename_table(const char *from, const char *to)
{
    return (struct change){CHANGE_RENAME, LASTRO_TABLE, from, .new_name = to};
}

static lastro_table *table_with_row(const char *name, const char *value)
{
    fixture_commit(change_create_table(name));
    fixture_commit(change_put(name, text("key"), text(value)));
    return rig_table(fixture.rig, name);
}

static void require_gone(lastro_txn *txn, lastro_table *table)
{
    lastro_bytes value;
    lastro_cursor *cursor;
    require_status(lastro_get(txn, table, text("key"), &value), LASTRO_NOT_FOUND);
    require_status(lastro_put(txn, table, text("key"), text("lost")), LASTRO_NOT_FOUND);
    require_status(lastro_delete(txn, table, text("key")), LASTRO_NOT_FOUND);
    require_status(lastro_delete_range(txn, table, text(""), NULL), LASTRO_NOT_FOUND);
    require_status(lastro_cursor_open(txn, table, &cursor), LASTRO_NOT_FOUND);
}

Test(catalog, handles_follow_their_tables_when_two_swap_names)
{
    lastro_table *first = table_with_row("a", "first");
    lastro_table *second = table_with_row("b", "second");
    lastro_txn *txn = rig_begin(fixture.rig);
    fixture_perform(txn, rename_table("a", "spare"));
    fixture_perform(txn, rename_table("b", "a"));
    fixture_perform(txn, rename_table("spare", "b"));
    rig_commit(fixture.rig, txn);
    rig_require_row(fixture.rig, first, "key", "first");
    rig_require_row(fixture.rig, second, "key", "second");
}

Test(catalog, the_handle_of_a_dropped_table_does_not_reach_its_successor)
{
    lastro_table *old = table_with_row("t", "old");
    lastro_txn *txn = rig_begin(fixture.rig);
    fixture_perform(txn, change_drop(LASTRO_TABLE, "t"));
    require_gone(txn, old);
    rig_commit(fixture.rig, txn);
    table_with_row("t", "new");
    txn = rig_begin(fixture.rig);
    require_gone(txn, old);
    rig_commit(fixture.rig, txn);
}

Test(catalog, the_handle_of_a_dropped_volume_finds_nothing)
{
    lastro_volume *volume = rig_volume(fixture.rig, MAIN_VOLUME, 0);
    fixture_commit(change_drop(LASTRO_VOLUME, MAIN_VOLUME));
    uint64_t number;
    lastro_txn *txn = rig_begin(fixture.rig);
    require_status(lastro_read(txn, volume, 0, &number, 1), LASTRO_NOT_FOUND);
    require_status(lastro_write(txn, volume, 0, "x", 1), LASTRO_NOT_FOUND);
    require_status(lastro_discard(txn, volume, 0, 1), LASTRO_NOT_FOUND);
    require_status(lastro_volume_size(txn, volume, &number), LASTRO_NOT_FOUND);
    require_status(lastro_volume_resize(txn, volume, 1), LASTRO_NOT_FOUND);
    rig_commit(fixture.rig, txn);
}

Test(catalog, a_creation_aborts_with_its_transaction)
{
    lastro_table *table;
    lastro_txn *txn = rig_begin(fixture.rig);
    require_ok(lastro_table_open_in(txn, "t", LASTRO_CREATE, &table));
    require_ok(lastro_put(txn, table, text("key"), text("lost")));
    lastro_abort(txn);
    table_with_row("u", "kept");
    txn = rig_begin(fixture.rig);
    require_gone(txn, table);
    rig_commit(fixture.rig, txn);
}

Test(catalog, a_drop_aborts_with_its_transaction)
{
    lastro_table *table = table_with_row("t", "kept");
    lastro_txn *txn = rig_begin(fixture.rig);
    require_ok(lastro_table_drop(txn, "t"));
    lastro_abort(txn);
    rig_require_row(fixture.rig, table, "key", "kept");
}

Test(catalog, a_snapshot_keeps_what_is_dropped_and_does_not_see_what_is_created)
{
    workload_run(fixture.rig, &fixture.model, 3000);
    struct model before = model_copy(&fixture.model);
    lastro_txn *snapshot = rig_snapshot(fixture.rig);
    fixture_commit(change_drop(LASTRO_TABLE, MAIN_TABLE));
    fixture_commit(change_drop(LASTRO_VOLUME, MAIN_VOLUME));
    lastro_table *later = table_with_row(MAIN_TABLE, "later");
    fixture_commit(change_create_volume(MAIN_VOLUME, GIB));
    for (int round = 0; round < 3; round++) {
        require_ok(lastro_checkpoint(fixture.rig->store));
        workload_run(fixture.rig, &fixture.model, 1000);
    }
    lastro_bytes value;
    require_status(lastro_get(snapshot, later, text("key"), &value), LASTRO_NOT_FOUND);
    require_ok(compare_snapshot(fixture.rig, snapshot, &before));
    lastro_abort(snapshot);
    model_free(&before);
}

Test(catalog, tables_and_volumes_share_one_set_of_names)
{
    lastro_table *table;
    lastro_volume *volume;
    lastro_txn *txn = rig_begin(fixture.rig);
    require_refusal(lastro_table_open_in(txn, MAIN_VOLUME, LASTRO_CREATE, &table), LASTRO_INVALID,
                    MAIN_VOLUME);
    require_refusal(lastro_volume_open_in(txn, MAIN_TABLE, 0, 0, &volume), LASTRO_INVALID,
                    MAIN_TABLE);
    require_refusal(lastro_table_drop(txn, MAIN_VOLUME), LASTRO_INVALID, "volume");
    require_refusal(lastro_volume_rename(txn, MAIN_TABLE, "new"), LASTRO_INVALID, "table");
    require_refusal(lastro_table_rename(txn, MAIN_TABLE, MAIN_VOLUME), LASTRO_EXISTS, MAIN_VOLUME);
    require_refusal(lastro_table_rename(txn, "absent", "new"), LASTRO_NOT_FOUND, "absent");
    require_refusal(lastro_table_open_in(txn, "absent", 0, &table), LASTRO_NOT_FOUND, "absent");
    rig_commit(fixture.rig, txn);
}

Test(catalog, a_size_counts_only_at_creation)
{
    fixture_commit(change_create_volume("v", 1000));
    rig_volume(fixture.rig, "v", 2000);
    fixture_compare();
}

struct name {
    char text[LASTRO_MAX_NAME_BYTES + 1];
};

static struct name long_name(size_t number)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%04u%0*d", (unsigned)number % 10000,
             LASTRO_MAX_NAME_BYTES - 4, 0);
    return name;
}

Test(catalog, a_thousand_tables_are_listed_in_order_and_dropped)
{
    enum { TABLES = 1000 };
    struct rig *rig = fixture.rig;
    for (size_t i = 0; i < TABLES; i++) {
        struct name name = long_name(i * 7 % TABLES);
        rig_put(rig, rig_table(rig, name.text), "name", name.text);
    }
    rig_crash(rig);
    require_ok(rig_open(rig));
    require_equal(rig_check(rig).tables, TABLES + 1);

    lastro_txn *txn = rig_begin(rig);
    const char *listed = NULL;
    for (size_t i = 0; i < TABLES; i++) {
        struct name name = long_name(i);
        lastro_kind kind;
        require_ok(lastro_list(txn, listed, &listed, &kind));
        require_bytes(text(listed), text(name.text));
        rig_require_row(rig, rig_table(rig, name.text), "name", name.text);
    }
    for (size_t i = 0; i < TABLES; i++)
        require_ok(lastro_table_drop(txn, long_name(i).text));
    rig_commit(rig, txn);
}
