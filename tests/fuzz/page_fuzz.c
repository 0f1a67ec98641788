/*
 * All that a root reaches, inside a store: B+tree nodes, the catalog, the headers of tables and
 * volumes, the nodes of the page map, and the record of free space.
 *
 * The options are those of the exercise, and the two below. A patch's `where` is one of the blocks.
 */
#include "engine/table/node.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/patch.h"

enum { WITH_LOG = 16, MEND = 32 };

static void offer(size_t where, enum patch_kind kind, size_t width, size_t offset, uint64_t value)
{
    static unsigned turn;
    unsigned how = 2 * (turn++ % 8);
    patch_offer(how | MEND, (struct patch){(uint8_t)where, kind, width, offset, value});
}

static void offer_map_node(size_t where, const uint8_t *node)
{
    size_t last = 0;
    for (size_t offset = 0; offset < BLOCK_BYTES; offset += MAP_ENTRY_BYTES)
        if (load_u64(node + offset))
            last = offset;
    offer(where, PATCH_ADD, 8, last, 1);
    offer(where, PATCH_SET, 8, last, 0);
    offer(where, PATCH_ADD, 8, last + 16, 1);
    offer(where, PATCH_ADD, 4, last + 24, 1);
    offer(where, PATCH_ADD, 1, last + 31, 1);
    offer(where, PATCH_COPY, 8, last, 0);
    offer(where, PATCH_REPEAT, 8, last, 2);
}

static void offer_table_node(size_t where, const uint8_t *node)
{
    offer(where, PATCH_ADD, 2, NODE_AT_COUNT, UINT16_MAX);
    if (node_level(node) > 0) {
        offer(where, PATCH_ADD, 1, NODE_AT_LEVEL, 1);
        offer(where, PATCH_ADD, 8, NODE_AT_FIRST_CHILD, 1);
    }
    for (unsigned index = 0; index < node_count(node); index++) {
        struct cell cell = node_cell(node, index);
        size_t at_value = (size_t)((const uint8_t *)cell.value.data - node);
        bool in_catalog = node_level(node) == 0 && where < 8;
        if (cell.overflows)
            offer(where, PATCH_ADD, 4, at_value + 8, BLOCK_BYTES);
        if (cell.overflows || in_catalog || node_level(node) > 0)
            offer(where, PATCH_ADD, 8, at_value + (cell.value.size == 9), 1);
        if (index == 0 || in_catalog) {
            offer(where, PATCH_ADD, 1, at_value - (cell.key.size > 0), 100);
            offer(where, PATCH_ADD, 2, NODE_HEADER_BYTES + index * NODE_SLOT_BYTES + 4, UINT16_MAX);
        }
    }
}

static void offer_seeds(void)
{
    struct forgery *forgery = forge_begin(SAMPLE_CLOSED);
    offer(0, PATCH_ADD, 8, 0, 0);
    for (size_t where = 0; where < forgery->count; where++) {
        const struct forged_block *block = &forgery->blocks[where];
        if (block->height > 0) {
            offer_map_node(where, block->bytes);
        } else if (block->in_space) {
            offer(where, PATCH_SET, 8, forgery->blocks[0].number / 8, 0);
            offer(where, PATCH_REPEAT, 1, forgery->blocks[0].number / 8 - 4, 100);
        } else if (forge_is_table_node(block)) {
            offer_table_node(where, block->bytes);
        } else if (block->name.number == 0) {
            for (size_t offset = 0; offset < 32; offset += 8)
                offer(where, PATCH_ADD, 8, offset, offset == 16 ? UINT64_MAX : 1);
        }
    }
    sample_free(&forgery->sample);
}

static bool run(lastro_bytes input)
{
    unsigned options = (unsigned)fuzz_take_number(&input, 1);
    struct forgery *forgery = forge_begin(options & WITH_LOG ? SAMPLE_CRASHED : SAMPLE_CLOSED);
    for (struct patch patch; patch_take(&input, &patch);)
        patch_apply(&patch, forgery->blocks[patch.where % forgery->count].bytes);
    forge_seal(forgery, options & MEND);
    lastro_status status = exercise_store(&forgery->sample, options, 0);
    sample_free(&forgery->sample);
    return status == LASTRO_OK;
}

const struct fuzz_target fuzz_target = {1, 200, offer_seeds, run};
