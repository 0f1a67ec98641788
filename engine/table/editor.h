/*
 * Changing a table, in a draft. After a failure the draft must be discarded.
 *
 * 1. The result depends only on the pages and the change, so replaying the log needs no more space
 *    than the commits did.
 * 2. Removing a row never takes a page.
 * 3. No leaf is empty but the root.
 * 4. Whatever the table's pages claim, one that is on the path is neither handed out again nor
 *    freed as part of a value. So the path's indexes, and the nodes in hand, stay good.
 */
#ifndef ENGINE_TABLE_EDITOR_H
#define ENGINE_TABLE_EDITOR_H

#include "engine/table/overflow.h"
#include "engine/table/path.h"

/* Zeroed, with `draft` set, it is ready. */
struct editor {
    struct draft *draft;
    struct path path;
    uint64_t path_serial; /* the draft's, while no node above the path's leaf has changed */
    uint8_t key[LASTRO_MAX_KEY_BYTES];
    uint8_t child[NODE_CHILD_BYTES];
    uint8_t copies[2][BLOCK_BYTES];
    struct cell cells[NODE_MAX_CELLS + 1];
};

/* With `places`, the value is at least a page long and has been placed: only its size counts. */
lastro_status editor_put(struct editor *editor, uint64_t object, lastro_bytes key,
                         lastro_bytes value, const uint8_t *places, bool *inserted);
lastro_status editor_delete(struct editor *editor, uint64_t object, lastro_bytes key);
/* From `from` up to `*to`, or without that to the end. */
lastro_status editor_delete_range(struct editor *editor, uint64_t object, lastro_bytes from,
                                  const lastro_bytes *to);

/* For insert.c and remove.c: the path's node at a level, to be changed. */
static inline lastro_status editor_open(struct editor *editor, unsigned level, uint8_t **node)
{
    struct page_name name = {editor->path.object, editor->path.steps[level].page};
    return draft_edit(editor->draft, name, node_verify, node);
}

/* Lists the cells of a node, and returns the place after them. */
static inline struct cell *editor_list(const uint8_t *node, unsigned from, unsigned to,
                                       struct cell *cells)
{
    for (unsigned index = from; index < to; index++)
        *cells++ = node_cell(node, index);
    return cells;
}

#endif
