#include "engine/table/table.h"

#include "engine/table/header.h"

lastro_status table_find(struct access *access, uint64_t object)
{
    uint64_t pages;
    return header_count_pages(access, object, &pages);
}

lastro_status table_locate(struct access *access, uint64_t object, lastro_bytes key,
                           struct cell *cell)
{
    struct path path;
    const uint8_t *leaf;
    bool exact;
    lastro_status status = path_descend(&path, access, object, &key, &leaf, &exact);
    if (status != LASTRO_OK || !exact)
        return status == LASTRO_OK ? LASTRO_NOT_FOUND : status;
    *cell = node_cell(leaf, path.steps[0].index);
    return LASTRO_OK;
}

lastro_status table_copy(struct access *access, uint64_t object, const struct cell *cell,
                         uint64_t offset, uint64_t bytes, struct buffer *buffer, lastro_bytes *part)
{
    lastro_status status = overflow_read(access, object, cell, offset, bytes, buffer, part);
    if (status == LASTRO_OK && !cell->overflows &&
        (status = buffer_reserve(buffer, bytes)) == LASTRO_OK)
        *part = bytes_copy(buffer->data, *part);
    return status;
}

lastro_status table_prefetch(struct access *access, uint64_t object, lastro_bytes key)
{
    struct cell cell;
    lastro_status status = table_locate(access, object, key, &cell);
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

static bool stands_on(const struct table_scan *scan, const struct access *access,
                      const lastro_bytes *key)
{
    return scan->valid && scan->generation == access->generation && key &&
           bytes_compare(table_row(scan).key, *key) == 0;
}

/* A node's keys are known to be in order, but not those of two nodes. */
static lastro_status check_progress(const struct path *path, const uint8_t *leaf, unsigned index,
                                    lastro_bytes key, enum table_seek how)
{
    int order = bytes_compare(node_cell(leaf, index).key, key);
    if (how == TABLE_BEFORE ? order < 0 : order > 0 || (order == 0 && how == TABLE_FROM))
        return LASTRO_OK;
    return path_disordered(path);
}

lastro_status table_seek(struct table_scan *scan, struct access *access, uint64_t object,
                         const lastro_bytes *key, enum table_seek how, struct cell *cell)
{
    static const lastro_bytes least = {0};
    bool forward = how != TABLE_BEFORE;
    if (!key && forward) {
        key = &least;
        how = TABLE_FROM;
    }

    const uint8_t *leaf = scan->leaf;
    struct path_step *step = &scan->path.steps[0];
    bool exact = true;
    lastro_status status = LASTRO_OK;
    if (!stands_on(scan, access, key))
        status = path_descend(&scan->path, access, object, key, &leaf, &exact);
    if (status == LASTRO_OK && exact && how == TABLE_AFTER)
        step->index++;
    if (status == LASTRO_OK && step->index == (forward ? step->count : 0)) {
        status = path_move(&scan->path, access, forward, &leaf);
        if (status == LASTRO_OK && key)
            status = check_progress(&scan->path, leaf, step->index - !forward, *key, how);
    }
    scan->valid = status == LASTRO_OK;
    if (!scan->valid)
        return status;

    step->index -= !forward;
    scan->generation = access->generation;
    if (leaf != scan->leaf)
        memcpy(scan->leaf, leaf, BLOCK_BYTES);
    *cell = node_cell(scan->leaf, step->index);
    return LASTRO_OK;
}
