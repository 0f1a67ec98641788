#include "engine/page/readers.h"

#include <stdlib.h>

#include "base/memory.h"

struct reader *readers_add(struct readers *readers)
{
    struct reader *reader = memory_lines(sizeof *reader);
    if (!reader)
        return NULL;
    atomic_init(&reader->snapshot, NO_SNAPSHOT);
    reader->seen_snapshot = NO_SNAPSHOT;
    reader->next = readers->first;
    readers->first = reader;
    readers->count++;
    return reader;
}

void readers_destroy(struct readers *readers)
{
    while (readers->first) {
        struct reader *reader = readers->first;
        readers->first = reader->next;
        free(reader);
    }
}

uint64_t readers_advance(struct readers *readers)
{
    return atomic_fetch_add(&readers->epoch, 1) + 1;
}

bool readers_have_reached(const struct readers *readers, uint64_t epoch)
{
    for (const struct reader *reader = readers->first; reader; reader = reader->next) {
        uint64_t entered = atomic_load(&reader->epoch);
        if (entered && entered < epoch)
            return false;
    }
    return true;
}
