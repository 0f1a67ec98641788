#include "engine/table/path.h"

#include <inttypes.h>

#include "engine/table/header.h"

static const uint8_t EMPTY_LEAF[BLOCK_BYTES];

lastro_status path_read(struct access *access, uint64_t object, uint64_t page, unsigned level,
                        const uint8_t **node)
{
    *node = NULL;
    if (page >= ROOT_PAGE && page < PAGE_NUMBER_LIMIT) {
        lastro_status status =
            page_read(access, (struct page_name){object, page}, node_verify, node);
        if (status != LASTRO_OK)
            return status;
    }
    /* Every leaf below the root has a row, so a search for the next row looks at two at most. */
    if (*node && node_level(*node) == level && (level > 0 || node_count(*node) > 0))
        return LASTRO_OK;
    return error_set(LASTRO_CORRUPT, "object %" PRIu64 " has no node of level %u at page %" PRIu64,
                     object, level, page);
}

lastro_status path_read_root(struct access *access, uint64_t object, const uint8_t **node)
{
    lastro_status status =
        page_read(access, (struct page_name){object, ROOT_PAGE}, node_verify, node);
    if (status == LASTRO_OK && !*node)
        *node = EMPTY_LEAF;
    return status;
}

lastro_status path_descend(struct path *path, struct access *access, uint64_t object,
                           const lastro_bytes *key, const uint8_t **leaf, bool *exact)
{
    const uint8_t *node;
    lastro_status status = path_read_root(access, object, &node);
    if (status != LASTRO_OK)
        return status;
    path->object = object;
    path->height = node_level(node);
    *exact = false;

    uint64_t page = ROOT_PAGE;
    for (unsigned level = path->height;; level--) {
        unsigned count = node_count(node);
        unsigned index = key ? node_search(node, *key, exact) : count;
        path->steps[level] = (struct path_step){page, index + (level > 0 && *exact), count};
        if (level == 0)
            break;
        page = node_child(node, path->steps[level].index);
        page_expect(access, (struct page_name){object, page}, NODE_FRONT_BYTES);
        if ((status = path_read(access, object, page, level - 1, &node)) != LASTRO_OK)
            return status;
    }
    *leaf = node;
    return LASTRO_OK;
}

bool path_revisit(struct path *path, struct access *access, lastro_bytes key, const uint8_t **leaf,
                  bool *exact)
{
    struct path_step *steps = path->steps;
    if (!path->height || path_read(access, path->object, steps[0].page, 0, leaf) != LASTRO_OK)
        return false;
    unsigned count = steps[0].count = node_count(*leaf);
    if (bytes_compare(key, node_cell(*leaf, count - 1).key) <= 0) {
        steps[0].index = node_search(*leaf, key, exact);
        return steps[0].index > 0 || *exact;
    }
    steps[0].index = count;
    *exact = false;
    for (unsigned level = 1; level <= path->height; level++)
        if (steps[level].index < steps[level].count)
            return false;
    return true;
}

lastro_status path_move(struct path *path, struct access *access, bool forward,
                        const uint8_t **leaf)
{
    struct path_step *steps = path->steps;
    unsigned level = 1;
    while (level <= path->height && steps[level].index == (forward ? steps[level].count : 0))
        level++;
    if (level > path->height)
        return LASTRO_NOT_FOUND;

    steps[level].index += forward ? 1U : -1U;
    lastro_status status = path_read(access, path->object, steps[level].page, level, leaf);
    for (; status == LASTRO_OK && level > 0; level--) {
        uint64_t page = node_child(*leaf, steps[level].index);
        page_expect(access, (struct page_name){path->object, page}, BLOCK_BYTES);
        if (forward && steps[level].index < steps[level].count)
            page_expect(access,
                        (struct page_name){path->object, node_child(*leaf, steps[level].index + 1)},
                        NODE_FRONT_BYTES);
        if ((status = path_read(access, path->object, page, level - 1, leaf)) != LASTRO_OK)
            break;
        unsigned count = node_count(*leaf);
        steps[level - 1] = (struct path_step){page, forward ? 0 : count, count};
    }
    return status;
}

lastro_status path_disordered(const struct path *path)
{
    return error_set(LASTRO_CORRUPT, "object %" PRIu64 " has keys out of order near page %" PRIu64,
                     path->object, path->steps[0].page);
}
