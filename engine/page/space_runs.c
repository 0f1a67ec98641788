/* Finding runs of free blocks. */
#include "engine/page/space_state.h"

/* A device can seldom use less, or a piece that is not aligned to this. */
enum { GRAIN_BLOCKS = 16 };

static uint64_t whole_grains(uint64_t vacant)
{
    for (uint64_t grain = (1U << GRAIN_BLOCKS) - 1; grain; grain <<= GRAIN_BLOCKS)
        if ((vacant & grain) != grain)
            vacant &= ~grain;
    return vacant;
}

/* With the mutex held: a bit for each block of a word that may be part of a run. */
static uint64_t candidates(const struct space *space, uint64_t first, bool all)
{
    size_t index = first / REGION_BLOCKS;
    size_t word = first % REGION_BLOCKS / 64;
    uint64_t vacant = ~space_taken_bits(space, index, word);
    if (space->first_block > first)
        vacant &= UINT64_MAX << (space->first_block - first);
    if (space->capacity - first < 64)
        vacant &= ~(UINT64_MAX << (space->capacity - first));
    if (all)
        return vacant;
    return space->regions[index].freed[word / 64] >> word % 64 & 1 ? whole_grains(vacant) : 0;
}

/* With the mutex held: goes on to the end of a run, or else to `end`. */
static void scan(struct space *space, struct space_search *search, uint64_t end,
                 struct space_run *run)
{
    struct region *region = &space->regions[search->next / REGION_BLOCKS];
    while (search->next < end) {
        unsigned offset = search->next % 64;
        size_t word = search->next % REGION_BLOCKS / 64;
        uint64_t vacant = candidates(space, search->next - offset, search->all) >> offset;
        if (run->blocks && !(vacant & 1))
            return;

        /* The blocks from here that are all alike, within the word. */
        uint64_t unlike = vacant & 1 ? ~vacant : vacant;
        unsigned alike = unlike ? (unsigned)__builtin_ctzll(unlike) : 64 - offset;
        if (vacant & 1) {
            run->block = search->next - run->blocks;
            run->blocks += alike;
        }
        search->next += alike;
        if (search->next % 64 == 0 || search->next >= end)
            region->freed[word / 64] &= ~(UINT64_C(1) << word % 64);
    }
}

lastro_status space_next_run(struct space *space, struct space_search *search,
                             struct space_run *run)
{
    *run = (struct space_run){0};
    search->next = max_u64(search->next, space->first_block);
    if (search->next >= space->capacity)
        return LASTRO_NOT_FOUND;
    size_t index = search->next / REGION_BLOCKS;
    uint64_t end = min_u64(space->capacity, (index + 1) * (uint64_t)REGION_BLOCKS);
    struct region *region = &space->regions[index];

    /* Without a bitmap there is nothing to read, and loading would only cost memory. */
    bool is_known = region->loaded || !region->entry.block;
    lastro_status status = !is_known && search->all ? space_load_region(space, index) : LASTRO_OK;
    if (status != LASTRO_OK)
        return status;
    pthread_mutex_lock(&space->mutex);
    if (!search->all && (!is_known || bytes_are_zero(region->freed, sizeof region->freed)))
        search->next = end;
    else
        scan(space, search, end, run);
    pthread_mutex_unlock(&space->mutex);
    return LASTRO_OK;
}

uint64_t space_freed(const struct space *space)
{
    return space->freed;
}
