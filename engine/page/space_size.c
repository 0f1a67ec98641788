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
