#include "locks/lock_map.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "locks/lock_name.h"

enum { FIRST_CAPACITY = 8, KEPT_CAPACITY = 256, SLOTS_PER_ENTRY = 2 };

static struct lock_name *name_at(const struct lock_map *map, size_t position)
{
    return lock_map_at(map, position);
}

static size_t slot_bytes(size_t capacity)
{
    return capacity * SLOTS_PER_ENTRY * sizeof(uint32_t);
}

/* The slot that has the name, or else the free one where it belongs. */
static uint32_t *slot_for(const struct lock_map *map, struct lock_name name)
{
    size_t mask = map->capacity * SLOTS_PER_ENTRY - 1;
    size_t at = lock_name_hash(name) & mask;
    while (map->slots[at] && !lock_name_equals(*name_at(map, map->slots[at] - 1), name))
        at = (at + 1) & mask;
    return &map->slots[at];
}

static bool grow(struct lock_map *map)
{
    size_t capacity = max_u64(map->capacity * 2, FIRST_CAPACITY);
    if (capacity > UINT32_MAX)
        return false;
    size_t entry_bytes = capacity * map->entry_bytes;
    char *memory = malloc(entry_bytes + slot_bytes(capacity));
    if (!memory)
        return false;
    bytes_copy(memory, (lastro_bytes){map->entries, map->count * map->entry_bytes});
    free(map->entries);

    map->capacity = capacity;
    map->entries = memory;
    map->slots = memset(memory + entry_bytes, 0, slot_bytes(capacity));
    for (size_t position = 0; position < map->count; position++)
        *slot_for(map, *name_at(map, position)) = position + 1;
    return true;
}

void *lock_map_find(const struct lock_map *map, struct lock_name name)
{
    uint32_t slot = map->count ? *slot_for(map, name) : 0;
    return slot ? lock_map_at(map, slot - 1) : NULL;
}

void *lock_map_add(struct lock_map *map, struct lock_name name)
{
    if (map->count == map->capacity && !grow(map))
        return NULL;
    struct lock_name *entry = name_at(map, map->count++);
    *entry = name;
    *slot_for(map, name) = map->count;
    return entry;
}

void lock_map_remove(struct lock_map *map, void *entry)
{
    /* A search stops at a free slot, so the rest of this run of slots is placed anew. */
    size_t mask = map->capacity * SLOTS_PER_ENTRY - 1;
    uint32_t *freed = slot_for(map, *(struct lock_name *)entry);
    uint32_t vacancy = *freed;
    *freed = 0;
    for (size_t at = (freed - map->slots + 1) & mask; map->slots[at]; at = (at + 1) & mask) {
        uint32_t slot = map->slots[at];
        map->slots[at] = 0;
        *slot_for(map, *name_at(map, slot - 1)) = slot;
    }

    const struct lock_name *last = name_at(map, --map->count);
    if (last != entry) {
        *slot_for(map, *last) = vacancy;
        memcpy(entry, last, map->entry_bytes);
    }
}

void lock_map_clear(struct lock_map *map)
{
    if (map->capacity > KEPT_CAPACITY)
        lock_map_free(map);
    else if (map->count)
        memset(map->slots, 0, slot_bytes(map->capacity));
    map->count = 0;
}

void lock_map_free(struct lock_map *map)
{
    free(map->entries);
    *map = (struct lock_map){.entry_bytes = map->entry_bytes};
}
