/*
 * The page map: a copy-on-write radix tree from page names to blocks.
 *
 * 1. A node is one block of 128 entries. An entry is 32 bytes: block, checksum of that block, birth
 *    generation, and a count in 56 bits below a height in 8.
 * 2. An entry of height h spans the first 128^h names of its place, and the rest of the place is
 *    empty. So levels that would hold one entry are skipped, and height 0 is a page.
 * 3. Block 0 is a hole. A hole keeps the birth of what emptied it, so that all that changed since a
 *    generation can be found.
 * 4. An inner entry has the latest birth, and the sum of the counts, of the entries below it.
 *
 * This module does no I/O and knows no cache: it is handed its nodes.
 */
#ifndef ENGINE_PAGE_MAP_H
#define ENGINE_PAGE_MAP_H

#include "engine/page/name.h"

enum { MAP_ENTRY_BYTES = BLOCK_BYTES / NAME_RADIX };

struct map_entry {
    uint64_t block;
    uint64_t checksum;
    uint64_t birth;
    uint64_t count;
    unsigned height;
};

struct map_entry map_entry_load(const uint8_t *from);
void map_entry_store(uint8_t *to, const struct map_entry *entry);

/*
 * That a node of the page map bears out its entry. Every entry in use then counts a page, and
 * counts add up, so a walk is bounded by the root's count even if entries share a node.
 */
lastro_status map_verify(const struct map_entry *entry, const uint8_t *node);

/* Gives a node, which must stay in place until the next is asked for. */
typedef lastro_status map_fetch_fn(void *arg, const struct map_entry *entry, const uint8_t **node);

struct map_found {
    struct map_entry entry; /* zeroed for a hole */
    uint64_t next;          /* the object has no page from the one asked for up to this number */
};

lastro_status map_find(const struct map_entry *root, struct page_name name, map_fetch_fn *fetch,
                       void *arg, struct map_found *found);

/* What became of the names from the first of a leaf on, after some generation. */
struct map_stretch {
    enum { MAP_UNCHANGED, MAP_EMPTIED, MAP_CHANGED } fate; /* the last is said of one leaf */
    struct page_name end;
};

lastro_status map_find_stretch(const struct map_entry *root, struct page_name name, uint64_t since,
                               map_fetch_fn *fetch, void *arg, struct map_stretch *stretch);

/* What map_update and map_walk work with. They stop at a callback's first failure. */
struct map_editor {
    void *arg;
    lastro_status (*read)(void *arg, const struct map_entry *entry, uint8_t *node);
    /* Stores a new node, and fills in the entry's block and checksum. */
    lastro_status (*write)(void *arg, const uint8_t *node, struct map_entry *entry);
    /* Hears of a node that the new tree does not have. */
    lastro_status (*drop)(void *arg, const struct map_entry *entry);
    uint8_t nodes[NAME_DIGITS][BLOCK_BYTES];
};

struct map_change {
    struct page_name name;
    struct map_entry entry;
};

/* Makes changes, sorted by name, in a copy of the tree. Each gets back the entry it replaced. */
lastro_status map_update(struct map_editor *editor, struct map_entry *root,
                         struct map_change *changes, size_t count);

/*
 * Visits every node and page in order, each with the first name that it spans. A visit that gives
 * MAP_SKIP passes over what lies below.
 */
#define MAP_SKIP LASTRO_NOT_FOUND
typedef lastro_status map_visit_fn(void *arg, struct page_name name, const struct map_entry *entry);
lastro_status map_walk(struct map_editor *editor, const struct map_entry *root,
                       map_visit_fn *visit);

#endif
