/* The page layer of one store: its parts, put together. engine/README.md shows how they work. */
#ifndef ENGINE_PAGE_PAGES_H
#define ENGINE_PAGE_PAGES_H

#include "base/failure.h"
#include "engine/page/root.h"

struct pages {
    struct mirror *mirror;
    struct device *device; /* its data */
    struct failure *failure;
    bool read_only;
    bool grows;

    struct stage *stage;
    struct space *space;
    struct cache *cache;
    struct mend *mend; /* NULL if it is read-only */
    struct ports *ports;
    struct writeback *writeback;
    struct checkpoint *checkpoint;
};

/* Reads neither the map nor the data. pages_close follows, whatever the result. */
lastro_status pages_open(struct pages *pages, const struct root *root, uint64_t cache_bytes);
void pages_close(struct pages *pages);

uint64_t pages_applied(const struct pages *pages);
uint64_t pages_acknowledged(const struct pages *pages);
/* Shows a generation, and all before it, to new snapshots. */
void pages_acknowledge(struct pages *pages, uint64_t generation);

/* In blocks: all of the store, and the part that is taken or promised. */
void pages_usage(struct pages *pages, uint64_t *capacity, uint64_t *used);

#endif
