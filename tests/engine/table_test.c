/* The corners of tables that random changes would reach too seldom. */
#include "tests/engine/support/fixture.h"
#include "tests/engine/support/suite.h"

TestSuite(table, .init = fixture_set_up, .fini = fixture_tear_down);

/* An odd stride visits every key once: 1 ascends, SAMPLE_KEYS - 1 descends, others jump about. */
static void visit_every_key(size_t stride, bool deleting)
{
    enum { BATCH = 32 };
    for (size_t first = 0; first < SAMPLE_KEYS; first += BATCH) {
        lastro_txn *txn = rig_begin(fixture.rig);
        for (size_t i = first; i < first + BATCH; i++) {
            lastro_bytes key = sample_key(i * stride % SAMPLE_KEYS);
            fixture_perform(txn, deleting
                                     ? change_delete(MAIN_TABLE, key)
                                     : change_put(MAIN_TABLE, key,
                                                  sample_noise(&fixture.rig->random, i % 200)));
        }
        rig_commit(fixture.rig, txn);
        if (first % (SAMPLE_KEYS / 4) == 0)
            fixture_compare();
    }
}

static void grow_and_shrink(size_t growing_stride, size_t shrinking_stride)
{
    require_ok(lastro_checkpoint(fixture.rig->store));
    uint64_t empty_blocks = rig_check(fixture.rig).blocks;
    visit_every_key(growing_stride, false);
    visit_every_key(shrinking_stride, true);
    require_ok(lastro_checkpoint(fixture.rig->store));
    uint64_t blocks = rig_check(fixture.rig).blocks;
    require(blocks < empty_blocks + 16, "an emptied table leaves %" PRIu64 " blocks", blocks);
}

Test(table, grows_upwards_and_shrinks_upwards_to_nothing)
{
    grow_and_shrink(1, 1);
}

Test(table, grows_downwards_and_shrinks_at_random_to_nothing)
{
    grow_and_shrink(SAMPLE_KEYS - 1, 2731);
}

Test(table, grows_at_random_and_shrinks_downwards_to_nothing)
{
    grow_and_shrink(5063, SAMPLE_KEYS - 1);
}

Test(table, range_deletes_cut_through_every_level)
{
    visit_every_key(1, false);
    for (size_t width = 0; width < SAMPLE_KEYS; width = 2 * width + 1) {
        size_t first = random_below(&fixture.rig->random, SAMPLE_KEYS - width);
        struct change change = {CHANGE_DELETE_RANGE, LASTRO_TABLE, MAIN_TABLE,
                                .key = sample_key(first), .end = sample_key(first + width)};
        fixture_commit(change);
        fixture_compare();
    }
}

/* Its node's keys share a thousand bytes, which they must all take back to make room for it. */
Test(table, a_key_that_breaks_a_long_shared_prefix_fits_in)
{
    enum { FIRST = 3 * 1024, COUNT = 1024 };
    lastro_txn *txn = rig_begin(fixture.rig);
    for (size_t i = FIRST; i < FIRST + COUNT; i++)
        fixture_perform(txn, change_put(MAIN_TABLE, sample_key(i), text("")));
    rig_commit(fixture.rig, txn);
    const size_t strangers[] = {FIRST - 1, FIRST + COUNT, 0, SAMPLE_KEYS - 1};
    for (size_t i = 0; i < COUNT_OF(strangers); i++)
        fixture_commit(change_put(MAIN_TABLE, sample_key(strangers[i]), text("new")));
}

Test(table, values_of_every_size_up_to_two_blocks_replace_each_other)
{
    const lastro_bytes keys[] = {sample_key(0), sample_key(1025)};
    require_equal(keys[1].size, LASTRO_MAX_KEY_BYTES);
    for (size_t bytes = 0; bytes < 2 * BLOCK_BYTES + 64; bytes++) {
        lastro_txn *txn = rig_begin(fixture.rig);
        for (size_t i = 0; i < COUNT_OF(keys); i++)
            fixture_perform(
                txn, change_put(MAIN_TABLE, keys[i], sample_noise(&fixture.rig->random, bytes)));
        rig_commit(fixture.rig, txn);
        require_ok(compare_store(fixture.rig, &fixture.model));
    }
}

Test(table, a_value_can_be_larger_than_the_cache_and_the_log)
{
    const size_t sizes[] = {SAMPLE_MAX_BYTES, 10, SAMPLE_MAX_BYTES - 1, 2 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        lastro_bytes value = sample_noise(&fixture.rig->random, sizes[i]);
        fixture_commit(change_put(MAIN_TABLE, text("large"), value));
        fixture_compare();
    }
}

Test(table, a_value_of_zeros_is_a_value)
{
    fixture_commit(change_put(MAIN_TABLE, text("z"), sample_zeros(MIB)));
}

Test(table, empty_keys_and_values_need_no_address)
{
    lastro_bytes nothing = {0};
    fixture_commit(change_put(MAIN_TABLE, nothing, nothing));
    rig_require_row(fixture.rig, rig_table(fixture.rig, MAIN_TABLE), "", "");
}

Test(table, a_cursor_steps_back_from_past_either_end)
{
    for (size_t rows = 0; rows < 3; rows++) {
        struct view view;
        struct walker walker = {0};
        lastro_txn *txn = rig_begin(fixture.rig);
        require_ok(compare_open(fixture.rig, txn, model_find(&fixture.model, MAIN_TABLE), &view));
        require_ok(lastro_cursor_open(txn, view.table, &walker.cursor));
        for (const char *step = "<<<<<>>>>>><<>>>s<s>"; *step; step++)
            require_ok(*step == 's' ? compare_seek(&view, &walker, text("past them all"))
                                    : compare_step(&view, &walker, *step == '>'));
        fixture_perform(txn, change_put(MAIN_TABLE, sample_key(rows), text("")));
        rig_commit(fixture.rig, txn);
    }
}

Test(table, what_a_call_returns_can_be_passed_to_the_next)
{
    lastro_table *table = rig_table(fixture.rig, MAIN_TABLE);
    for (size_t bytes = 10; bytes < MIB; bytes *= 10) {
        struct change change =
            change_put(MAIN_TABLE, text("a"), sample_noise(&fixture.rig->random, bytes));
        fixture_commit(change);

        lastro_txn *txn = rig_begin(fixture.rig);
        lastro_cursor *cursor;
        lastro_bytes key;
        lastro_bytes value;
        require_ok(lastro_get(txn, table, text("a"), &value));
        require_ok(lastro_put(txn, table, text("b"), value));
        require_ok(lastro_get(txn, table, text("b"), &value));
        require_ok(lastro_put(txn, table, text("b"), value));
        require_ok(lastro_cursor_open(txn, table, &cursor));
        require_ok(lastro_cursor_next(cursor, &key, NULL));
        require_ok(lastro_cursor_seek(cursor, key, &key, NULL));
        require_ok(lastro_delete(txn, table, key));
        rig_commit(fixture.rig, txn);

        change.key = text("b");
        require_ok(model_apply(&fixture.model, &change));
        change = change_delete(MAIN_TABLE, text("a"));
        require_ok(model_apply(&fixture.model, &change));
        require_ok(compare_store(fixture.rig, &fixture.model));
    }
}
