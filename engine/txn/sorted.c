#include "engine/txn/sorted.h"

#include <stdlib.h>

#include "base/list.h"
#include "base/random.h"

/* No key stands for the end of the object. */
static bool precedes(const struct sorted_node *node, uint64_t object, const lastro_bytes *key)
{
    if (node->object != object)
        return node->object < object;
    return !key || bytes_compare(node->key, *key) < 0;
}

/* Finds, at each level, the pointer to the first node at or after a key. Gives the node before. */
static struct sorted_node *search(struct sorted *sorted, uint64_t object, const lastro_bytes *key,
                                  struct sorted_node **links[SORTED_MAX_HEIGHT])
{
    struct sorted_node *before = NULL;
    struct sorted_node **next = sorted->first;
    links[0] = next;
    for (unsigned level = sorted->height; level-- > 0;) {
        while (next[level] && precedes(next[level], object, key)) {
            before = next[level];
            next = before->next;
        }
        links[level] = &next[level];
    }
    return before;
}

static bool has_key(const struct sorted_node *node, uint64_t object, lastro_bytes key)
{
    return node && node->object == object && bytes_compare(node->key, key) == 0;
}

/* The node that a link of this level lies in, or NULL. */
static struct sorted_node *owner_of(struct sorted *sorted, struct sorted_node **link,
                                    unsigned level)
{
    struct sorted_node **next = link - level;
    return next == sorted->first ? NULL : container_of(next, struct sorted_node, next);
}

static struct sorted_node *unlink_first(struct sorted *sorted,
                                        struct sorted_node **links[SORTED_MAX_HEIGHT])
{
    struct sorted_node *node = *links[0];
    unsigned level = 0;
    do {
        *links[level] = node->next[level];
        if (!*links[level])
            sorted->last[level] = owner_of(sorted, links[level], level);
    } while (++level < sorted->height && *links[level] == node);
    return node;
}

static void discard(struct sorted *sorted, struct sorted_node *node)
{
    sorted->count--;
    sorted->bytes -= node->bytes;
    free(node);
}

static void remove_first(struct sorted *sorted, struct sorted_node **links[SORTED_MAX_HEIGHT])
{
    struct sorted_node *node = unlink_first(sorted, links);
    if (!sorted->now.serial) {
        discard(sorted, node);
        return;
    }
    node->is_buried = true;
    node->next[0] = sorted->now.buried;
    sorted->now.buried = node;
}

struct sorted_node *sorted_make(struct sorted *sorted, uint64_t object, lastro_bytes key,
                                size_t payload_bytes)
{
    /* Each level has a quarter of the nodes of the one below. */
    uint64_t bits = random_next(&sorted->random) | UINT64_C(1) << (2 * (SORTED_MAX_HEIGHT - 1));
    unsigned height = 1 + (unsigned)__builtin_ctzll(bits) / 2;
    size_t key_room = (key.size + 7) / 8 * 8;
    size_t bytes = sizeof(struct sorted_node) + height * sizeof(void *) + key_room + payload_bytes;
    struct sorted_node *node = malloc(bytes);
    if (!node)
        return NULL;
    uint8_t *room = (uint8_t *)&node->next[height];
    *node = (struct sorted_node){.object = object,
                                 .key = bytes_copy(room, key),
                                 .payload = room + key_room,
                                 .bytes = (uint32_t)bytes,
                                 .height = (uint8_t)height};
    node->next[0] = NULL;
    return node;
}

/* Keys that come in order need no search. */
static void append(struct sorted *sorted, struct sorted_node *node)
{
    for (unsigned level = 0; level < node->height; level++) {
        (sorted->last[level] ? sorted->last[level]->next : sorted->first)[level] = node;
        sorted->last[level] = node;
        node->next[level] = NULL;
    }
}

static void insert(struct sorted *sorted, struct sorted_node *node)
{
    struct sorted_node **links[SORTED_MAX_HEIGHT];
    unsigned height = node->height;
    if (sorted->height < height)
        sorted->height = height;
    if (sorted->last[0] && precedes(sorted->last[0], node->object, &node->key)) {
        append(sorted, node);
        return;
    }
    search(sorted, node->object, &node->key, links);
    if (has_key(*links[0], node->object, node->key))
        remove_first(sorted, links);
    for (unsigned level = 0; level < height; level++) {
        node->next[level] = *links[level];
        *links[level] = node;
        if (!node->next[level])
            sorted->last[level] = node;
    }
}

void sorted_link(struct sorted *sorted, struct sorted_node *node)
{
    insert(sorted, node);
    sorted->count++;
    sorted->bytes += node->bytes;
    if (sorted->now.serial) {
        node->serial = sorted->now.serial = ++sorted->last_serial;
        node->earlier = sorted->now.linked;
        sorted->now.linked = node;
    }
}

struct sorted_node *sorted_from(struct sorted *sorted, uint64_t object, lastro_bytes key)
{
    struct sorted_node **links[SORTED_MAX_HEIGHT];
    search(sorted, object, &key, links);
    struct sorted_node *node = *links[0];
    return node && node->object == object ? node : NULL;
}

struct sorted_node *sorted_find(struct sorted *sorted, uint64_t object, lastro_bytes key)
{
    struct sorted_node *node = sorted_from(sorted, object, key);
    return has_key(node, object, key) ? node : NULL;
}

struct sorted_node *sorted_before(struct sorted *sorted, uint64_t object, const lastro_bytes *key)
{
    struct sorted_node **links[SORTED_MAX_HEIGHT];
    struct sorted_node *node = search(sorted, object, key, links);
    return node && node->object == object ? node : NULL;
}

void sorted_remove(struct sorted *sorted, const struct sorted_node *node)
{
    struct sorted_node **links[SORTED_MAX_HEIGHT];
    search(sorted, node->object, &node->key, links);
    if (*links[0])
        remove_first(sorted, links);
}

void sorted_cut(struct sorted *sorted, uint64_t object, lastro_bytes from, const lastro_bytes *to)
{
    struct sorted_node **links[SORTED_MAX_HEIGHT];
    search(sorted, object, &from, links);
    while (*links[0] && precedes(*links[0], object, to))
        remove_first(sorted, links);
}

void sorted_clear(struct sorted *sorted)
{
    sorted_forget_marks(sorted);
    for (struct sorted_node *node = sorted->first[0], *next; node; node = next) {
        next = node->next[0];
        discard(sorted, node);
    }
    for (; sorted->height > 0; sorted->height--)
        sorted->first[sorted->height - 1] = sorted->last[sorted->height - 1] = NULL;
}

struct sorted_mark sorted_mark(struct sorted *sorted)
{
    sorted->now.serial = ++sorted->last_serial;
    return sorted->now;
}

void sorted_roll_back(struct sorted *sorted, struct sorted_mark mark)
{
    for (struct sorted_node *node; (node = sorted->now.linked) != mark.linked;) {
        sorted->now.linked = node->earlier;
        if (node->is_buried)
            continue;
        struct sorted_node **links[SORTED_MAX_HEIGHT];
        search(sorted, node->object, &node->key, links);
        if (*links[0])
            discard(sorted, unlink_first(sorted, links));
    }
    for (struct sorted_node *node; (node = sorted->now.buried) != mark.buried;) {
        sorted->now.buried = node->next[0];
        node->is_buried = false;
        if (node->serial > mark.serial)
            discard(sorted, node);
        else
            insert(sorted, node);
    }
}

void sorted_forget_marks(struct sorted *sorted)
{
    for (struct sorted_node *node; (node = sorted->now.buried);) {
        sorted->now.buried = node->next[0];
        discard(sorted, node);
    }
    sorted->now = (struct sorted_mark){0};
}
