/* Moving the end of the free space. */
#include <stdlib.h>

#include "base/memory.h"
#include "engine/page/space_state.h"

static void free_arrays(size_t count, struct region *regions, struct bits *bits,
                        struct map_change *changes)
{
    free(regions);
    memory_unmap(bits, count * sizeof *bits);
    free(changes);
}

void space_free_arrays(struct space *space)
{
    free_arrays(space->region_capacity, space->regions, space->bits, space->changes);
}

lastro_status space_extend(struct space *space, uint64_t blocks)
{
    size_t count = regions_for(blocks);
    if (count > space->region_capacity) {
        struct region *regions = calloc(count, sizeof *regions);
        struct bits *bits = memory_map(count * sizeof *bits);
        struct map_change *changes = calloc(count, sizeof *changes);
        if (!regions || !bits || !changes) {
            free_arrays(count, regions, bits, changes);
            return error_no_memory();
        }
        pthread_mutex_lock(&space->mutex);
        for (size_t index = 0; index < space->region_capacity; index++) {
            regions[index] = space->regions[index];
            if (regions[index].taken)
                bits[index] = space->bits[index];
        }
        space_free_arrays(space);
        space->region_capacity = count;
        space->regions = regions;
        space->bits = bits;
        space->changes = changes;
        pthread_mutex_unlock(&space->mutex);
    }
    space->extent = max_u64(space->extent, blocks);
    return LASTRO_OK;
}

lastro_status space_grow(struct space *space, uint64_t capacity_blocks)
{
    lastro_status status = space_extend(space, capacity_blocks);
    if (status == LASTRO_OK)
        space->capacity = capacity_blocks;
    return status;
}

uint64_t space_extent(const struct space *space)
{
    return space->extent;
}

void space_set_capacity(struct space *space, uint64_t blocks)
{
    space->capacity = blocks;
}

/* ---- The tail ---- */

struct departure {
    struct space *space;
    bool is_due; /* a node of the tail has been passed, and no bitmap below it yet */
    struct map_editor editor;
};

static lastro_status read_node(void *arg, const struct map_entry *entry, uint8_t *node)
{
    struct departure *departure = arg;
    return stage_read(departure->space->stage, entry, node);
}

static lastro_status visit(void *arg, struct page_name name, const struct map_entry *entry)
{
    struct departure *departure = arg;
    struct space *space = departure->space;
    departure->is_due |= entry->block >= space->capacity;
    /* An empty bitmap that is saved again becomes a hole. */
    if (entry->height > 0 || (!departure->is_due && entry->count > 0))
        return LASTRO_OK;
    departure->is_due = false;
    lastro_status status = space_load_region(space, name.number);
    if (status == LASTRO_OK)
        space->regions[name.number].changed = true;
    return status;
}

lastro_status space_leave_tail(struct space *space)
{
    struct departure *departure = calloc(1, sizeof *departure);
    if (!departure)
        return error_no_memory();
    departure->space = space;
    departure->editor.arg = departure;
    departure->editor.read = read_node;
    lastro_status status = map_walk(&departure->editor, &space->tree, visit);
    free(departure);
    return status;
}

/* With the mutex held, for the blocks of a region from `first` on. */
static void count_region(const struct space *space, uint64_t first, struct space_tail *tail)
{
    size_t index = first / REGION_BLOCKS;
    const struct region *region = &space->regions[index];
    /* In a region that is not loaded, the bits are those of held blocks alone. */
    uint64_t unloaded = region->loaded ? 0 : region->entry.count;
    tail->taken += unloaded;
    if (region->taken == unloaded)
        return;
    uint64_t mask = UINT64_MAX << first % 64;
    for (size_t word = first % REGION_BLOCKS / 64; word < REGION_WORDS; word++, mask = UINT64_MAX) {
        tail->taken += (unsigned)__builtin_popcountll(space_taken_bits(space, index, word) & mask);
        tail->held += (unsigned)__builtin_popcountll(space->bits[index].planes[HELD][word] & mask);
    }
}

lastro_status space_count_tail(struct space *space, struct space_tail *tail)
{
    *tail = (struct space_tail){0};
    uint64_t block = space->capacity;
    lastro_status status =
        block < space->extent ? space_load_region(space, block / REGION_BLOCKS) : LASTRO_OK;
    for (; status == LASTRO_OK && block < space->extent;
         block += REGION_BLOCKS - block % REGION_BLOCKS) {
        pthread_mutex_lock(&space->mutex);
        count_region(space, block, tail);
        pthread_mutex_unlock(&space->mutex);
    }
    return status;
}

void space_cut_tail(struct space *space)
{
    space->extent = space->capacity;
}
