/*
 * One B+tree node, with no store around it. Whatever node_verify accepts must be searched rightly,
 * and must still pass, with the right cells, after each edit: the engine does not verify it again.
 *
 * The options choose a node to start from, and MEND. Then come patches.
 */
#include <stdlib.h>

#include "engine/table/node.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/patch.h"

enum { STARTS = 4, MEND = 4, EDITS = 12 };

/* The cells that the node should have. They lie in `original`, or are constant. */
struct model {
    uint8_t original[BLOCK_BYTES];
    unsigned count;
    struct cell cells[NODE_MAX_CELLS + 1];
};

static void start(unsigned which, uint8_t *node)
{
    static const char *const keys[] = {"", "key", "key\1", "keys", "keys that go on", "keyz"};
    struct cell cells[COUNT_OF(keys)];
    bool inner = which == 1;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        bool overflows = !inner && i == 3;
        size_t size = inner ? NODE_CHILD_BYTES : which == 2 ? 780 : i;
        cells[i] = (struct cell){{keys[i], strlen(keys[i])},
                                 sample_value(overflows ? NODE_OVERFLOW_BYTES : size),
                                 overflows};
    }
    unsigned skipped = which % 2; /* without the empty key there is a prefix */
    node_build(node, inner, 2, cells + skipped, COUNT_OF(keys) - skipped);
}

static void offer_seeds(void)
{
    for (unsigned which = 0; which < STARTS; which++) {
        uint8_t node[BLOCK_BYTES];
        start(which, node);
        for (size_t offset = 0; offset < 10; offset++)
            patch_offer(which, (struct patch){0, PATCH_ADD, 1, offset, offset > 0});
        for (unsigned index = 0; index < node_count(node); index++) {
            size_t slot = NODE_HEADER_BYTES + index * NODE_SLOT_BYTES;
            size_t cell = load_u16(node + slot + 6);
            const size_t offsets[] = {slot + 4, slot + 6, cell, cell + 2};
            for (size_t i = 0; i < COUNT_OF(offsets); i++)
                patch_offer(which | MEND, (struct patch){0, PATCH_ADD, 2, offsets[i], 1});
        }
    }
}

static unsigned search(const uint8_t *node, const struct model *model, lastro_bytes key,
                       bool *exact)
{
    unsigned index = 0;
    while (index < model->count && bytes_compare(model->cells[index].key, key) < 0)
        index++;
    guard(node_search(node, key, exact) == index);
    guard(*exact == (index < model->count && bytes_compare(model->cells[index].key, key) == 0));
    return index;
}

static void compare(const uint8_t *node, const struct model *model)
{
    guard_ok(node_verify((struct page_name){0}, node));
    guard(node_count(node) == model->count);
    for (unsigned index = 0; index < model->count; index++) {
        const struct cell *wanted = &model->cells[index];
        struct cell cell = node_cell(node, index);
        guard(bytes_compare(cell.key, wanted->key) == 0 && cell.overflows == wanted->overflows &&
              bytes_compare(cell.value, wanted->value) == 0);
        bool exact;
        search(node, model, wanted->key, &exact);
        search(node, model, (lastro_bytes){wanted->key.data, wanted->key.size / 2}, &exact);
    }
}

static void insert(uint8_t *node, struct model *model, lastro_bytes key, size_t value_bytes)
{
    struct cell cell = {key, sample_value(node_level(node) ? NODE_CHILD_BYTES : value_bytes),
                        false};
    bool exact;
    unsigned index = search(node, model, key, &exact);
    if (exact || !node_insert(node, index, &cell))
        return;
    memmove(model->cells + index + 1, model->cells + index, (model->count++ - index) * sizeof cell);
    model->cells[index] = cell;
}

static void edit(uint8_t *node, struct model *model, uint64_t *random)
{
    uint64_t kind = model->count ? random_below(random, 4) : 0;
    if (kind == 0) {
        insert(node, model, (lastro_bytes){"keyed", random_below(random, 6)}, 900);
        return;
    }
    unsigned index = (unsigned)random_below(random, model->count);
    struct cell *cell = &model->cells[index];
    if (kind == 1) {
        insert(node, model, (lastro_bytes){cell->key.data, cell->key.size * 3 / 4}, 1);
    } else if (kind == 2) {
        /* As editor_put replaces a value with one of the same size. */
        cell->value = sample_value(cell->value.size);
        bytes_copy(node + ((const uint8_t *)node_cell(node, index).value.data - node), cell->value);
    } else {
        node_remove(node, index, 1);
        memmove(cell, cell + 1, (--model->count - index) * sizeof *cell);
    }
}

static void use(uint8_t *node, uint64_t random)
{
    static struct model model;
    memcpy(model.original, node, BLOCK_BYTES);
    model.count = node_count(node);
    guard(model.count <= NODE_MAX_CELLS);
    for (unsigned index = 0; index < model.count; index++)
        model.cells[index] = node_cell(model.original, index);
    compare(node, &model);
    for (unsigned i = 0; i < EDITS; i++) {
        edit(node, &model, &random);
        compare(node, &model);
    }
    node_build(node, node_level(node), 0, model.cells, model.count);
    compare(node, &model);
}

static bool run(lastro_bytes input)
{
    unsigned options = (unsigned)fuzz_take_number(&input, 1);
    /* On its own, where a sanitizer sees its bounds; in the cache, pages lie side by side. */
    uint8_t *node = malloc(BLOCK_BYTES);
    guard(node);
    start(options % STARTS, node);
    uint64_t random = options;
    for (struct patch patch; patch_take(&input, &patch); random += patch.where)
        patch_apply(&patch, node);
    if (options & MEND)
        forge_mend_node(node);
    bool sound = node_verify((struct page_name){0}, node) == LASTRO_OK;
    if (sound)
        use(node, random);
    free(node);
    return sound;
}

const struct fuzz_target fuzz_target = {1, 20000, offer_seeds, run};
