/*
 * A B+tree node: one page of cells in key order. docs/format.md has its bytes.
 *
 * 1. Slots grow up from the header and cells grow down from the end. A slot holds the four bytes of
 *    its key that follow the node's common prefix, so a search seldom looks at a cell.
 * 2. A cell holds its whole key, so a reader is handed bytes that lie in the page.
 * 3. An inner node has one more child than cells. A cell's value is the child from its key on.
 * 4. A cell takes at most half of the room, so a full node and one more cell always fit in two.
 */
#ifndef ENGINE_TABLE_NODE_H
#define ENGINE_TABLE_NODE_H

#include "engine/page/name.h"

enum {
    NODE_AT_LEVEL = 0, /* 0: a leaf */
    NODE_AT_PREFIX_BYTES = 1,
    NODE_AT_COUNT = 2,
    NODE_AT_HEAP_BYTES = 4, /* from the lowest cell to the end */
    NODE_AT_DEAD_BYTES = 6, /* the part of those that no cell uses */
    NODE_AT_RUN = 8,        /* the index after that of the last insertion; 0: unknown */
    NODE_AT_FIRST_CHILD = 16,
    NODE_AT_PREFIX = 24,
    NODE_HEADER_BYTES = 64,
    NODE_ROOM_BYTES = BLOCK_BYTES - NODE_HEADER_BYTES,

    NODE_SLOT_BYTES = 8,        /* head, key size, cell offset */
    NODE_CELL_HEADER_BYTES = 2, /* value size, or NODE_OVERFLOW */
    NODE_OVERFLOW = 0xffff,
    NODE_OVERFLOW_BYTES = 12, /* the value's first page, and its size */
    NODE_CHILD_BYTES = 8,
    NODE_MAX_CELLS = NODE_ROOM_BYTES / (NODE_SLOT_BYTES + NODE_CELL_HEADER_BYTES),
    NODE_MAX_LEVELS = 48,
    NODE_FRONT_BYTES = 6 * CACHE_LINE_BYTES, /* the header, and the slots of a typical leaf */
};

struct cell {
    lastro_bytes key;
    lastro_bytes value;
    bool overflows; /* `value` only tells where the value is */
};

static inline unsigned node_level(const uint8_t *node)
{
    return node[NODE_AT_LEVEL];
}

static inline unsigned node_count(const uint8_t *node)
{
    return load_u16(node + NODE_AT_COUNT);
}

static inline const uint8_t *node_slot(const uint8_t *node, unsigned index)
{
    return node + NODE_HEADER_BYTES + (size_t)index * NODE_SLOT_BYTES;
}

static ALWAYS_INLINE struct cell node_cell(const uint8_t *node, unsigned index)
{
    const uint8_t *slot = node_slot(node, index);
    const uint8_t *start = node + load_u16(slot + 6);
    lastro_bytes key = {start + NODE_CELL_HEADER_BYTES, load_u16(slot + 4)};
    size_t size = load_u16(start);
    bool overflows = size == NODE_OVERFLOW;
    lastro_bytes value = {(const uint8_t *)key.data + key.size,
                          overflows ? NODE_OVERFLOW_BYTES : size};
    return (struct cell){key, value, overflows};
}

/* `index` runs from 0 to the count. */
static inline uint64_t node_child(const uint8_t *node, unsigned index)
{
    return load_u64(index ? node_cell(node, index - 1).value.data : node + NODE_AT_FIRST_CHILD);
}

/* The room that a cell takes, with its slot. */
static inline size_t node_cell_bytes(const struct cell *cell)
{
    return NODE_SLOT_BYTES + NODE_CELL_HEADER_BYTES + cell->key.size + cell->value.size;
}

size_t node_used_bytes(const uint8_t *node);

/* The index of the first cell whose key is not less than `key`. */
unsigned node_search(const uint8_t *node, lastro_bytes key, bool *exact);

/* That a page can be used as a node without leaving its bounds, and has its keys in order. */
lastro_status node_verify(struct page_name name, const uint8_t *node);

/* A zeroed page is an empty leaf. The cells must fit, and must not lie in `node`. */
void node_build(uint8_t *node, unsigned level, uint64_t first_child, const struct cell *cells,
                unsigned count);
/* False if there is no room. The cell must not lie in `node`. */
bool node_insert(uint8_t *node, unsigned index, const struct cell *cell);
void node_remove(uint8_t *node, unsigned index, unsigned count);
/* Takes out a child of an inner node that has at least two. */
void node_remove_child(uint8_t *node, unsigned index);

#endif
