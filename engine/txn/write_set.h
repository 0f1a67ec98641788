/*
 * A write set: what a transaction will change, in private until it commits.
 *
 * 1. It is applied part by part, in the order below.
 * 2. Removing a range takes the rows or blocks within it out of the set. So those that are in the
 *    set are always later than its ranges.
 */
#ifndef ENGINE_TXN_WRITE_SET_H
#define ENGINE_TXN_WRITE_SET_H

#include "engine/txn/ranges.h"
#include "engine/txn/record.h"

enum write_part {
    SET_OBJECTS,      /* struct used_object, under the empty key */
    SET_ROW_RANGES,   /* deleted */
    SET_BLOCK_RANGES, /* discarded */
    SET_ROWS,         /* struct own_row */
    SET_BLOCKS,       /* struct own_block */
    SET_PARTS,
};

/* Zeroed, it is empty. */
struct write_set {
    struct sorted parts[SET_PARTS];
    struct sorted gaps; /* ranges in which a cursor has found only deleted rows */
};

/* An object that the transaction has used. */
struct used_object {
    uint64_t object;
    lastro_kind kind;

    lastro_lock_mode lock;
    uint64_t part_locks;
    uint64_t next_escalation; /* the count of those at which to try again */
    bool watched;             /* its existence and size */
    bool known;               /* they have been read, and cannot change unnoticed */
    uint64_t stored_size;

    uint64_t size;
    bool created;
    bool resized;
    bool dropped;
};

struct own_row {
    bool deleted;
    bool inserted; /* once applied: there was no such row before */
    uint32_t size;
    uint8_t value[];
};

struct own_block {
    bool is_zero; /* all of it was written with zeros, and it has no image */
    uint16_t low; /* the bytes that were written lie between these */
    uint16_t high;
    uint8_t image[];
};

/* A block's number as a key: big-endian, so that it sorts. */
static inline lastro_bytes write_set_block_key(uint64_t *room, uint64_t block)
{
    *room = htobe64(block);
    return (lastro_bytes){room, sizeof *room};
}

static inline uint64_t write_set_block_of(lastro_bytes key)
{
    return __builtin_bswap64(load_u64(key.data));
}

/* Both give NULL: if there is none, or no memory. */
struct used_object *write_set_find_object(struct write_set *set, uint64_t object);
struct used_object *write_set_add_object(struct write_set *set, uint64_t object, lastro_kind kind);

/* As sorted_make, for SET_ROWS. Without a value the row is deleted. */
struct sorted_node *write_set_make_row(struct write_set *set, uint64_t object, lastro_bytes key,
                                       const lastro_bytes *value);
void write_set_link_row(struct write_set *set, struct sorted_node *row);
/* Forgets all changes within the object, and drops it. */
void write_set_drop(struct write_set *set, struct used_object *used);
void write_set_clear(struct write_set *set);

/* Zeroed, it stands before the first change. */
struct write_walk {
    unsigned part;
    struct sorted_node *node; /* of the last change that was given */
};

bool write_set_next(const struct write_set *set, struct write_walk *walk, struct change *change);

#endif
