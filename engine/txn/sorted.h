/*
 * A set in the order of (object, key), as a skip list, for one thread at a time. A node is made
 * first and linked later, so that a change of many nodes can fail before it has begun.
 */
#ifndef ENGINE_TXN_SORTED_H
#define ENGINE_TXN_SORTED_H

#include "base/bytes.h"

enum { SORTED_MAX_HEIGHT = 14 };

struct sorted_node {
    uint64_t object;
    lastro_bytes key;
    void *payload; /* the owner's, aligned for any integer */
    uint32_t bytes;
    uint8_t height;
    bool is_buried;
    uint64_t serial; /* these two are set if the set had a mark when it was linked */
    struct sorted_node *earlier;
    struct sorted_node *next[]; /* until it is linked, next[0] is the owner's too */
};

struct sorted_mark {
    uint64_t serial;            /* later nodes have higher ones; 0: the set has no mark */
    struct sorted_node *linked; /* those linked since the first mark, latest first */
    struct sorted_node *buried; /* those removed since then, latest first */
};

/* Zeroed, it is empty. */
struct sorted {
    struct sorted_mark now;
    uint64_t last_serial;
    struct sorted_node *first[SORTED_MAX_HEIGHT];
    struct sorted_node *last[SORTED_MAX_HEIGHT];
    unsigned height;
    uint64_t random;
    size_t count; /* these two include the nodes that are kept for a mark */
    size_t bytes;
};

/* Copies the key. NULL if there is no memory. One that is never linked is released with free(). */
struct sorted_node *sorted_make(struct sorted *sorted, uint64_t object, lastro_bytes key,
                                size_t payload_bytes);
/* It replaces a node with the same key. */
void sorted_link(struct sorted *sorted, struct sorted_node *node);

/* These give only nodes of that object, or NULL. Without a key, `before` gives the last. */
struct sorted_node *sorted_find(struct sorted *sorted, uint64_t object, lastro_bytes key);
struct sorted_node *sorted_from(struct sorted *sorted, uint64_t object, lastro_bytes key);
struct sorted_node *sorted_before(struct sorted *sorted, uint64_t object, const lastro_bytes *key);

static inline struct sorted_node *sorted_next(const struct sorted_node *node)
{
    struct sorted_node *next = node->next[0];
    return next && next->object == node->object ? next : NULL;
}

/* Frees a node of the set. */
void sorted_remove(struct sorted *sorted, const struct sorted_node *node);
/* Frees from `from` up to `*to`, or to the object's end. Neither may lie in one of those nodes. */
void sorted_cut(struct sorted *sorted, uint64_t object, lastro_bytes from, const lastro_bytes *to);
void sorted_clear(struct sorted *sorted);

/* From the first mark on, nodes that are removed are kept, so that going back needs no memory. */
struct sorted_mark sorted_mark(struct sorted *sorted);
/* Later marks are of no use afterwards. */
void sorted_roll_back(struct sorted *sorted, struct sorted_mark mark);
void sorted_forget_marks(struct sorted *sorted);

#endif
