/* Stores that contradict themselves under right checksums, each in one chosen way. */
#include <criterion/criterion.h>
#include <unistd.h>

#include "engine/table/node.h"
#include "engine/txn/record.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/guard.h"

static void limit_time(void)
{
    alarm(30);
}

TestSuite(forgery, .init = limit_time);

/* Seals the forgery, which must then fail in this way, or not at all if that is LASTRO_OK. */
static void expect(struct forgery *forgery, unsigned how, lastro_status wanted)
{
    forge_seal(forgery, true);
    lastro_status status = exercise_store(&forgery->sample, how, 0);
    cr_expect_eq(status, wanted, "it gave: %s", lastro_strerror(status));
    sample_free(&forgery->sample);
}

Test(forgery, sealing_does_a_sound_store_no_harm)
{
    for (unsigned how = 0; how < 2 * EXERCISE_COLD; how++)
        expect(forge_begin(how % 3 ? SAMPLE_CLOSED : SAMPLE_CRASHED), how, LASTRO_OK);
}

Test(forgery, a_ring_that_is_larger_than_its_member_is_not_searched)
{
    enum { AT_OUTER_LOG_BLOCKS = 112 };
    struct sample sample = sample_copy(SAMPLE_MIRRORED);
    uint8_t root[BLOCK_BYTES];
    forge_read_slot(&sample, 0, FORGE_ROOTS, sample.root.sequence % 2, root);
    store_u64(root + AT_OUTER_LOG_BLOCKS, UINT64_C(1) << 40);
    for (unsigned slot = 0; slot < 2 * FORGE_SLOTS; slot++)
        forge_write_slot(&sample, slot / FORGE_SLOTS, FORGE_ROOTS, slot % FORGE_SLOTS, root);
    lastro_store *store;
    cr_expect_eq(sample_open(&sample, 0, 0, LASTRO_MODE_KEEP, &store), LASTRO_CORRUPT);
    cr_expect(strstr(lastro_last_error(), "cut short"), "%s", lastro_last_error());
    cr_assert_eq(
        sample_open(&sample, 0, LASTRO_READ_ONLY | LASTRO_SALVAGE, LASTRO_MODE_KEEP, &store),
        LASTRO_OK);
    cr_expect_eq(lastro_check(store, NULL, NULL), LASTRO_CORRUPT);
    cr_expect_eq(lastro_close(store), LASTRO_OK);
    sample_free(&sample);
}

/* ---- Tables ---- */

enum { HEADER = 0, ROOT = 1 };

static uint8_t *page_of(struct forgery *forgery, uint64_t object, uint64_t page)
{
    return forge_find(forgery, object, page, 0)->bytes;
}

/* Where something that a cell gave lies in its node, to be changed. */
static uint8_t *within(uint8_t *node, lastro_bytes part)
{
    return node + ((const uint8_t *)part.data - node);
}

Test(forgery, cells_that_overlap_are_refused)
{
    uint8_t node[BLOCK_BYTES];
    const struct cell cells[] = {{{"a", 1}, {"xx", 2}, false}, {{"b", 1}, {"yy", 2}, false}};
    node_build(node, 0, 0, cells, 2);
    cr_assert_eq(node_verify((struct page_name){0}, node), LASTRO_OK);
    /* Its value now ends in the length of the other's. */
    store_u16(within(node, node_cell(node, 1).key) - NODE_CELL_HEADER_BYTES, 4);
    forge_mend_node(node);
    cr_expect_eq(node_verify((struct page_name){0}, node), LASTRO_CORRUPT);
}

static void set_child(uint8_t *node, unsigned index, uint64_t page)
{
    store_u64(index ? within(node, node_cell(node, index - 1).value) : node + NODE_AT_FIRST_CHILD,
              page);
}

Test(forgery, a_scan_does_not_go_round_a_leaf_that_is_there_twice)
{
    for (unsigned how = 0; how < 2 * EXERCISE_COLD; how += 2) {
        struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
        uint8_t *root = page_of(forgery, SAMPLE_WIDE, ROOT);
        set_child(root, 1, node_child(root, 0));
        expect(forgery, how, LASTRO_CORRUPT);
    }
}

/* Each node leads to the next by every one of its children, and the last is an empty leaf. */
Test(forgery, a_scan_does_not_search_countless_empty_leaves)
{
    enum { LEVELS = 7, CELLS = 100 };
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    uint8_t keys[CELLS];
    uint8_t child[NODE_CHILD_BYTES];
    struct cell cells[CELLS];
    for (unsigned i = 0; i < CELLS; i++) {
        keys[i] = (uint8_t)i;
        cells[i] = (struct cell){{&keys[i], 1}, {child, sizeof child}, false};
    }
    for (unsigned page = ROOT; page <= LEVELS; page++) {
        store_u64(child, page + 1);
        node_build(page_of(forgery, SAMPLE_DEEP, page), LEVELS - page, page + 1, cells,
                   page < LEVELS ? CELLS : 0);
    }
    expect(forgery, EXERCISE_COLD | EXERCISE_SHRINK, LASTRO_CORRUPT);
}

Test(forgery, a_name_that_no_caller_could_give_is_damage)
{
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    uint8_t *catalog = page_of(forgery, 0, ROOT);
    within(catalog, node_cell(catalog, 1).key)[2] = '\0';
    expect(forgery, EXERCISE_READ_ONLY, LASTRO_CORRUPT);
}

/* Gives the second row of "wide" another long value. Page 0 stands for the row's own leaf. */
static struct forgery *forge_long_value(uint64_t page, uint32_t bytes)
{
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    uint64_t leaf_page = node_child(page_of(forgery, SAMPLE_WIDE, ROOT), 0);
    uint8_t *leaf = page_of(forgery, SAMPLE_WIDE, leaf_page);
    cr_assert(node_cell(leaf, 1).overflows);
    uint8_t *reference = within(leaf, node_cell(leaf, 1).value);
    store_u64(reference, page ? page : leaf_page);
    store_u32(reference + 8, bytes);
    return forgery;
}

Test(forgery, a_long_value_that_is_not_there_gives_neither_zeros_nor_a_huge_buffer)
{
    static const uint32_t sizes[] = {5000, LASTRO_MAX_VALUE_BYTES};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct forgery *forgery = forge_long_value(100, sizes[i]);
        forge_seal(forgery, false);
        lastro_store *store;
        lastro_table *table;
        lastro_txn *txn;
        lastro_bytes value;
        guard_ok(sample_open(&forgery->sample, 0, 0, LASTRO_MODE_KEEP, &store));
        guard_ok(lastro_table_open(store, "wide", 0, &table));
        guard_ok(lastro_begin(store, NULL, &txn));
        cr_expect_eq(lastro_get(txn, table, sample_key(SAMPLE_WIDE, 1), &value), LASTRO_CORRUPT);
        lastro_abort(txn);
        guard_ok(lastro_close(store));
        sample_free(&forgery->sample);
    }
}

/* ---- A page in two roles ---- */

Test(forgery, freeing_a_long_value_does_not_free_its_own_leaf)
{
    expect(forge_long_value(0, 3000), EXERCISE_COLD, LASTRO_CORRUPT);
    expect(forge_long_value(0, 3000), EXERCISE_COLD | EXERCISE_SHRINK, LASTRO_CORRUPT);
}

Test(forgery, a_page_in_use_is_not_handed_out_again)
{
    enum { AT_SPAN = 8, AT_TAKEN = 16 };
    for (uint64_t span = 0; span < 6; span++) {
        struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
        for (uint64_t object = SAMPLE_DEEP; object <= SAMPLE_WIDE; object++) {
            store_u64(page_of(forgery, object, HEADER) + AT_SPAN, span);
            store_u64(page_of(forgery, object, HEADER) + AT_TAKEN, span);
        }
        expect(forgery, EXERCISE_COLD, LASTRO_CORRUPT);
    }
}

Test(forgery, a_root_that_is_its_own_child_does_not_take_its_own_place)
{
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    uint8_t *root = page_of(forgery, SAMPLE_WIDE, ROOT);
    uint64_t leaf_page = node_child(root, 0);
    struct cell cell = {sample_key(SAMPLE_WIDE, 0), {"", 0}, false};
    node_build(page_of(forgery, SAMPLE_WIDE, leaf_page), 0, 0, &cell, 1);
    cell = (struct cell){{"l", 1}, {(uint8_t[NODE_CHILD_BYTES]){ROOT}, NODE_CHILD_BYTES}, false};
    node_build(root, 1, leaf_page, &cell, 1);
    expect(forgery, EXERCISE_COLD | EXERCISE_SHRINK, LASTRO_CORRUPT);
}

/* Recovery must refuse a commit that makes these changes. */
static void expect_refusal_of(const struct change *changes, size_t count)
{
    static struct forged_frame frame;
    uint8_t bytes[BLOCK_BYTES];
    uint8_t *end = bytes;
    for (size_t i = 0; i < count; i++)
        end = record_store_change(end, &changes[i]);
    struct sample sample = sample_copy(SAMPLE_CRASHED);
    frame.lsn = sample.root.lsn;
    frame.size = FORGE_FRAME_HEADER_BYTES;
    forge_append_record(&frame, RECORD_COMMIT, sample.root.generation + 1,
                        (lastro_bytes){bytes, (size_t)(end - bytes)});
    forge_head_frame(&sample, &frame);
    forge_write_frame(&sample, &frame);
    lastro_store *store;
    cr_assert_eq(sample_open(&sample, 0, 0, LASTRO_MODE_KEEP, &store), LASTRO_CORRUPT);
    sample_free(&sample);
}

Test(forgery, a_commit_cannot_use_one_object_as_both_a_table_and_a_volume)
{
    const struct change put = {CHANGE_PUT, SAMPLE_EMPTY, {"key", 3}, {"value", 5}, .first = 0, 0};
    const struct change write = {CHANGE_WRITE, SAMPLE_EMPTY, {0}, sample_value(99), .first = 1, 0};
    const struct change create = {CHANGE_CREATE, SAMPLE_EMPTY, {0}, {0}, .first = 0, LASTRO_TABLE};
    const struct change resize = {CHANGE_RESIZE, SAMPLE_EMPTY, {0}, {0}, .first = MIB, 0};
    expect_refusal_of((struct change[]){put, write, put}, 3);
    expect_refusal_of((struct change[]){create, resize}, 2);
}

/* ---- The page map and the record of free space ---- */

/*
 * Turns pages of "deep" into nodes, each of which leads to the next by all of its entries, down to
 * one that is empty. Gives the entry for the highest.
 */
static struct map_entry forge_maze(struct forgery *forgery)
{
    struct map_entry entry = {0};
    for (unsigned height = 1; height <= NAME_NUMBER_DIGITS; height++) {
        struct forged_block *block = forge_find(forgery, SAMPLE_DEEP, ROOT + height, 0);
        for (unsigned digit = 0; digit < NAME_RADIX; digit++)
            map_entry_store(block->bytes + digit * MAP_ENTRY_BYTES, &entry);
        block->height = height;
        entry = (struct map_entry){.block = block->number, .count = 1, .height = height};
    }
    return entry;
}

Test(forgery, a_map_that_has_nodes_many_times_over_is_not_walked)
{
    for (unsigned mend = 0; mend < 2; mend++) {
        struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
        struct map_entry maze = forge_maze(forgery);
        uint8_t *objects = forge_find(forgery, 0, 0, NAME_NUMBER_DIGITS + 1)->bytes;
        uint8_t *volume = objects + SAMPLE_VOLUME * MAP_ENTRY_BYTES;
        /* The volume's own pages stay, at the start. */
        memcpy(forge_find(forgery, SAMPLE_DEEP, ROOT + maze.height, maze.height)->bytes, volume,
               MAP_ENTRY_BYTES);
        map_entry_store(volume, &maze);
        forge_seal(forgery, mend);
        cr_expect_eq(exercise_store(&forgery->sample, 0, 0), LASTRO_CORRUPT);
        sample_free(&forgery->sample);
    }
}

Test(forgery, a_record_of_free_space_that_has_nodes_many_times_over_is_not_walked)
{
    enum { AT_SPACE = 160 };
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    struct map_entry maze = forge_maze(forgery);
    map_entry_store(forgery->root + AT_SPACE, &maze);
    expect(forgery, 0, LASTRO_CORRUPT);
}

/* It would be a hole until its generation came, and then appear. */
Test(forgery, a_page_that_is_born_after_its_root_is_damage)
{
    enum { AT_BIRTH = 16 };
    for (unsigned mend = 0; mend < 2; mend++) {
        struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
        uint8_t *entry = forge_find(forgery, SAMPLE_VOLUME, 0, 1)->bytes + MAP_ENTRY_BYTES;
        store_u64(entry + AT_BIRTH, forgery->sample.root.generation + 1);
        forge_seal(forgery, mend);
        cr_expect_eq(exercise_store(&forgery->sample, EXERCISE_READ_ONLY, 0), LASTRO_CORRUPT);
        sample_free(&forgery->sample);
    }
}
