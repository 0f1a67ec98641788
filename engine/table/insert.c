/* editor_put, and the splits that it causes. */
#include "engine/table/editor.h"
#include "engine/table/header.h"

static size_t bytes_of(const struct cell *cells, unsigned count)
{
    size_t bytes = 0;
    for (unsigned i = 0; i < count; i++)
        bytes += node_cell_bytes(&cells[i]);
    return bytes;
}

/*
 * The first cell that leaves the left node. Usually that halves the bytes. But keys that arrive in
 * order will not come back, so then the node is cut at the new cell, and stays full.
 */
static unsigned choose_cut(const struct cell *cells, unsigned count, unsigned index, bool in_order)
{
    size_t total = bytes_of(cells, count);
    size_t wanted = in_order ? bytes_of(cells, index + 1) : total / 2;
    size_t left = node_cell_bytes(&cells[0]);
    unsigned cut = 1;
    for (; cut < count - 1 && (left < wanted || total - left > NODE_ROOM_BYTES); cut++) {
        left += node_cell_bytes(&cells[cut]);
        if (left > NODE_ROOM_BYTES)
            break;
    }
    return cut;
}

static lastro_status add_node(struct editor *editor, uint64_t *page, uint8_t **node)
{
    uint64_t object = editor->path.object;
    lastro_status status = header_take_pages(editor->draft, object, 1, page);
    if (status != LASTRO_OK)
        return status;
    return draft_replace(editor->draft, (struct page_name){object, *page}, node_verify, node);
}

/* Spreads a full node and `*cell` over `left` and a new node, and gives the cell for the parent. */
static lastro_status split(struct editor *editor, const uint8_t *full, unsigned index,
                           uint8_t *left, struct cell *cell)
{
    uint64_t right_page;
    uint8_t *right;
    lastro_status status = add_node(editor, &right_page, &right);
    if (status != LASTRO_OK)
        return status;

    const uint8_t *node = memcpy(editor->copies[0], full, BLOCK_BYTES);
    unsigned level = node_level(node);
    unsigned count = node_count(node) + 1;
    struct cell *cells = editor->cells;
    *editor_list(node, 0, index, cells) = *cell;
    editor_list(node, index, count - 1, cells + index + 1);
    bool in_order = index > 0 && index == load_u16(node + NODE_AT_RUN);
    unsigned cut = choose_cut(cells, count, index, in_order);

    /* An inner node's cell at the cut moves up. A leaf sends up the least of its key that parts. */
    unsigned moved = cut + (level > 0);
    lastro_bytes separator = cells[cut].key;
    if (level == 0)
        separator.size = bytes_shared(cells[cut - 1].key, separator) + 1;
    node_build(left, level, node_child(node, 0), cells, cut);
    node_build(right, level, level ? load_u64(cells[cut].value.data) : 0, cells + moved,
               count - moved);
    if (index < cut)
        store_u16(left + NODE_AT_RUN, (uint16_t)(index + 1));
    else
        store_u16(right + NODE_AT_RUN, (uint16_t)(index + 1 - moved));

    memmove(editor->key, separator.data, separator.size);
    store_u64(editor->child, right_page);
    *cell = (struct cell){{editor->key, separator.size}, {editor->child, NODE_CHILD_BYTES}, false};
    return LASTRO_OK;
}

/* The root keeps its page, so both halves move to new ones. */
static lastro_status split_root(struct editor *editor, uint8_t *root, unsigned index,
                                struct cell *cell)
{
    unsigned level = node_level(root) + 1;
    if (level == NODE_MAX_LEVELS)
        return error_literal(LASTRO_TOO_LARGE, "the table has reached its greatest depth");
    uint64_t left_page;
    uint8_t *left;
    lastro_status status = add_node(editor, &left_page, &left);
    if (status == LASTRO_OK)
        status = split(editor, root, index, left, cell);
    if (status == LASTRO_OK)
        node_build(root, level, left_page, cell, 1);
    return status;
}

static lastro_status insert(struct editor *editor, uint8_t *node, struct cell cell)
{
    for (unsigned level = 0;; level++) {
        unsigned index = editor->path.steps[level].index;
        if (node_insert(node, index, &cell))
            return LASTRO_OK;
        editor->path_serial = 0;
        if (level == editor->path.height)
            return split_root(editor, node, index, &cell);
        lastro_status status = split(editor, node, index, node, &cell);
        if (status == LASTRO_OK)
            status = editor_open(editor, level + 1, &node);
        if (status != LASTRO_OK)
            return status;
        /* A node is not verified again, so no key may come into it out of order. */
        bool exact;
        if (node_search(node, cell.key, &exact) != editor->path.steps[level + 1].index || exact)
            return path_disordered(&editor->path);
    }
}

/* Changes come in the order of their keys, so the next often belongs where the last one went. */
static lastro_status find_leaf(struct editor *editor, uint64_t object, lastro_bytes key,
                               const uint8_t **leaf, bool *exact)
{
    struct access *access = &editor->draft->access;
    struct path *path = &editor->path;
    if (editor->path_serial == editor->draft->serial && path->object == object &&
        path_revisit(path, access, key, leaf, exact))
        return LASTRO_OK;
    lastro_status status = path_descend(path, access, object, &key, leaf, exact);
    editor->path_serial = status == LASTRO_OK ? editor->draft->serial : 0;
    return status;
}

lastro_status editor_put(struct editor *editor, uint64_t object, lastro_bytes key,
                         lastro_bytes value, const uint8_t *places, bool *inserted)
{
    struct draft *draft = editor->draft;
    const uint8_t *found;
    bool exact;
    lastro_status status = find_leaf(editor, object, key, &found, &exact);
    if (status != LASTRO_OK)
        return status;
    *inserted = !exact;
    unsigned index = editor->path.steps[0].index;
    if (exact) {
        struct cell old = node_cell(found, index);
        status = overflow_free(draft, &editor->path, &old);
    }

    struct cell cell = {key, value, false};
    uint8_t reference[NODE_OVERFLOW_BYTES];
    if (status == LASTRO_OK && node_cell_bytes(&cell) > NODE_ROOM_BYTES / 2)
        status = overflow_write(draft, object, &cell, places, reference);
    uint8_t *leaf;
    if (status != LASTRO_OK || (status = editor_open(editor, 0, &leaf)) != LASTRO_OK)
        return status;

    if (exact) {
        struct cell old = node_cell(leaf, index);
        if (old.overflows == cell.overflows && old.value.size == cell.value.size) {
            bytes_copy(leaf + ((const uint8_t *)old.value.data - leaf), cell.value);
            return LASTRO_OK;
        }
        node_remove(leaf, index, 1);
    }
    return insert(editor, leaf, cell);
}
