#include "engine/page/space.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/page/space_state.h"

enum {
    SPARE_BLOCKS = 32, /* the paths that a checkpoint has written, and is about to replace */
    MIN_LAP_BLOCKS = 1024,
    MIN_MEAN_RUN = 3, /* blocks: shorter runs make a checkpoint mostly requests */
};

static uint64_t taken_in(const struct bits *bits, size_t word)
{
    return bits->planes[ROOTED][word] | bits->planes[MAPPED][word] | bits->planes[HELD][word];
}

uint64_t space_taken_bits(const struct space *space, size_t index, size_t word)
{
    return taken_in(&space->bits[index], word);
}

/* Every change to a bit comes through here, with the mutex held, so the counts stay exact. */
static void set_word(struct space *space, size_t index, enum plane plane, size_t word,
                     uint64_t value)
{
    struct bits *bits = &space->bits[index];
    int before = __builtin_popcountll(taken_in(bits, word));
    bits->planes[plane][word] = value;
    int64_t added = __builtin_popcountll(taken_in(bits, word)) - before;
    space->regions[index].taken += (uint64_t)added;
    space->taken += (uint64_t)added;
    if (added < 0) {
        space->regions[index].freed[word / 64] |= UINT64_C(1) << word % 64;
        space->freed -= (uint64_t)added;
    }
}

static void mark(struct space *space, uint64_t block, enum plane plane, bool value)
{
    size_t index = block / REGION_BLOCKS;
    size_t word = block % REGION_BLOCKS / 64;
    uint64_t bit = UINT64_C(1) << block % 64;

    pthread_mutex_lock(&space->mutex);
    uint64_t old = space->bits[index].planes[plane][word];
    set_word(space, index, plane, word, value ? old | bit : old & ~bit);
    if (plane == MAPPED)
        space->regions[index].changed = true;
    if (plane != HELD)
        space->regions[index].unsettled = true;
    pthread_mutex_unlock(&space->mutex);
}

static lastro_status read_bitmap(struct space *space, size_t index)
{
    const struct map_entry *entry = &space->regions[index].entry;
    if (entry->block)
        return stage_read(space->stage, entry, space->bitmap);
    memset(space->bitmap, 0, BLOCK_BYTES);
    return LASTRO_OK;
}

lastro_status space_load_region(struct space *space, size_t index)
{
    if (space->regions[index].loaded)
        return LASTRO_OK;
    lastro_status status = read_bitmap(space, index);
    if (status != LASTRO_OK)
        return status;

    /* These bits are in the counts already. */
    pthread_mutex_lock(&space->mutex);
    struct bits *bits = &space->bits[index];
    for (size_t word = 0; word < REGION_WORDS; word++)
        bits->planes[ROOTED][word] = bits->planes[MAPPED][word] =
            load_u64(space->bitmap + word * 8);
    space->regions[index].loaded = true;
    pthread_mutex_unlock(&space->mutex);
    return LASTRO_OK;
}

static lastro_status check_block(const struct space *space, uint64_t block)
{
    if (block >= space->first_block && block < space->extent)
        return LASTRO_OK;
    return error_set(LASTRO_CORRUPT, "the store refers to block %" PRIu64 ", outside its data",
                     block);
}

static lastro_status load_around(struct space *space, uint64_t block)
{
    lastro_status status = check_block(space, block);
    return status == LASTRO_OK ? space_load_region(space, block / REGION_BLOCKS) : status;
}

/* ---- Finding a free block ---- */

/* The first free block from `block` to its region's end, or that end; `block` if not loaded. */
static uint64_t scan_region(struct space *space, uint64_t block)
{
    size_t index = block / REGION_BLOCKS;
    uint64_t end = (index + 1) * (uint64_t)REGION_BLOCKS;

    pthread_mutex_lock(&space->mutex);
    if (space->regions[index].taken >= REGION_BLOCKS)
        block = end;
    while (block < end && space->regions[index].loaded) {
        uint64_t vacant = ~taken_in(&space->bits[index], block % REGION_BLOCKS / 64) >> block % 64;
        if (vacant) {
            block += (unsigned)__builtin_ctzll(vacant);
            break;
        }
        block += 64 - block % 64;
    }
    pthread_mutex_unlock(&space->mutex);
    return block;
}

static void begin_lap(struct space *space, uint64_t end)
{
    space->is_cramped = end == space->extent && space->lap_blocks < MIN_MEAN_RUN * space->lap_runs;
    space->lap_blocks = space->lap_runs = 0;
    space->cursor = space->first_block;
}

/*
 * Next fit, so that a batch lands in few runs. A lap ends at twice what is taken: at least half of
 * it is free, and a small store keeps to the start of a large device.
 */
lastro_status space_take(struct space *space, uint64_t *block)
{
    uint64_t end = min_u64(space->capacity, space->first_block + 2 * space->taken + MIN_LAP_BLOCKS);
    for (unsigned lap = 0; lap < 2; lap++, begin_lap(space, end)) {
        while (space->cursor < end) {
            size_t index = space->cursor / REGION_BLOCKS;
            uint64_t from = space->cursor;
            space->cursor = scan_region(space, from);
            if (space->cursor / REGION_BLOCKS != index || space->cursor >= end)
                continue;
            if (space->regions[index].loaded) {
                space->lap_blocks++;
                space->lap_runs += space->cursor != from;
                *block = space->cursor++;
                mark(space, *block, HELD, true);
                return LASTRO_OK;
            }
            lastro_status status = space_load_region(space, index);
            if (status != LASTRO_OK)
                return status;
        }
    }
    return error_literal(LASTRO_CORRUPT, "no block is free, though one was reserved");
}

bool space_is_cramped(const struct space *space)
{
    return space->is_cramped;
}

void space_forget_cramp(struct space *space)
{
    space->is_cramped = false;
}

lastro_status space_write(struct space *space, const uint8_t *data, struct map_entry *entry)
{
    lastro_status status = space_take(space, &entry->block);
    return status == LASTRO_OK ? stage_write(space->stage, data, entry) : status;
}

lastro_status space_claim(struct space *space, uint64_t block)
{
    lastro_status status = load_around(space, block);
    if (status == LASTRO_OK && scan_region(space, block) != block)
        status =
            error_set(LASTRO_CORRUPT, "the log claims block %" PRIu64 ", which is taken", block);
    if (status == LASTRO_OK)
        mark(space, block, HELD, true);
    return status;
}

void space_hold(struct space *space, uint64_t block)
{
    mark(space, block, HELD, true);
}

void space_release(struct space *space, uint64_t block)
{
    mark(space, block, HELD, false);
}

void space_map(struct space *space, uint64_t block)
{
    mark(space, block, MAPPED, true);
    mark(space, block, HELD, false);
}

lastro_status space_unmap(struct space *space, uint64_t block)
{
    lastro_status status = load_around(space, block);
    if (status == LASTRO_OK)
        mark(space, block, MAPPED, false);
    return status;
}

/* ---- The stored tree ---- */

static lastro_status read_node(void *arg, const struct map_entry *entry, uint8_t *node)
{
    struct space *space = arg;
    const struct recent_node *recent = &space->recent[entry->height % RECENT_NODES];
    if (recent->entry.block != entry->block || recent->entry.checksum != entry->checksum)
        return stage_read(space->stage, entry, node);
    memcpy(node, recent->bytes, BLOCK_BYTES);
    return LASTRO_OK;
}

static lastro_status write_node(void *arg, const uint8_t *node, struct map_entry *entry)
{
    struct space *space = arg;
    struct recent_node *recent = &space->recent[entry->height % RECENT_NODES];
    lastro_status status = space_write(space, node, entry);
    recent->entry = *entry;
    memcpy(recent->bytes, node, BLOCK_BYTES);
    return status;
}

/* A replaced block of the tree stays taken until the next root is durable. */
static lastro_status drop_block(void *arg, const struct map_entry *entry)
{
    lastro_status status = load_around(arg, entry->block);
    if (status == LASTRO_OK) {
        mark(arg, entry->block, ROOTED, true);
        mark(arg, entry->block, HELD, false);
    }
    return status;
}

static lastro_status save_region(struct space *space, size_t index, struct map_change *change)
{
    struct region *region = &space->regions[index];
    uint8_t bitmap[BLOCK_BYTES];
    struct map_entry entry = {0};
    for (size_t word = 0; word < REGION_WORDS; word++) {
        uint64_t mapped = space->bits[index].planes[MAPPED][word];
        entry.count += (unsigned)__builtin_popcountll(mapped);
        store_u64(bitmap + word * 8, mapped);
    }
    /* An empty one becomes a hole, so that the tree can end before a region that is cut off. */
    lastro_status status = entry.count ? space_write(space, bitmap, &entry) : LASTRO_OK;
    if (status == LASTRO_OK && region->entry.block)
        status = drop_block(space, &region->entry);
    region->entry = entry;
    region->changed = false;
    *change = (struct map_change){.name.number = index, .entry = entry};
    return status;
}

lastro_status space_save(struct space *space, struct map_entry *tree)
{
    lastro_status status = LASTRO_OK;
    size_t count = 0;
    for (size_t index = 0; status == LASTRO_OK && index < regions_for(space->extent); index++)
        if (space->regions[index].changed)
            status = save_region(space, index, &space->changes[count++]);
    if (status == LASTRO_OK)
        status = map_update(&space->editor, &space->tree, space->changes, count);
    *tree = space->tree;
    return status;
}

struct map_entry space_tree(const struct space *space)
{
    return space->tree;
}

void space_settle(struct space *space)
{
    for (size_t index = 0; index < regions_for(space->extent); index++) {
        if (!space->regions[index].unsettled)
            continue;
        pthread_mutex_lock(&space->mutex);
        const struct bits *bits = &space->bits[index];
        for (size_t word = 0; word < REGION_WORDS; word++)
            if (bits->planes[ROOTED][word] != bits->planes[MAPPED][word])
                set_word(space, index, ROOTED, word, bits->planes[MAPPED][word]);
        space->regions[index].unsettled = false;
        pthread_mutex_unlock(&space->mutex);
    }
}

lastro_status space_compare(struct space *space, const uint64_t *reached, uint64_t *leaked,
                            uint64_t *unrecorded)
{
    *leaked = *unrecorded = 0;
    uint64_t words = (space->extent + 63) / 64;
    for (uint64_t word = 0; word < words; word++) {
        if (word % REGION_WORDS == 0) {
            lastro_status status = read_bitmap(space, word / REGION_WORDS);
            if (status != LASTRO_OK)
                return status;
        }
        uint64_t recorded = load_u64(space->bitmap + word % REGION_WORDS * 8);
        *leaked += (unsigned)__builtin_popcountll(recorded & ~reached[word]);
        *unrecorded += (unsigned)__builtin_popcountll(reached[word] & ~recorded);
    }
    return LASTRO_OK;
}

/* ---- Opening ---- */

static lastro_status adopt_block(void *arg, struct page_name name, const struct map_entry *entry)
{
    struct space *space = arg;
    lastro_status status = check_block(space, entry->block);
    if (status != LASTRO_OK)
        return status;
    /* Nodes are held to the regions too, which bounds the walk even if entries share one. */
    if (name.object || name.number >= regions_for(space->extent) ||
        (entry->height == 0 && entry->count > REGION_BLOCKS))
        return error_literal(LASTRO_CORRUPT, "the record of free space does not fit the store");
    mark(space, entry->block, HELD, true);
    if (entry->height > 0)
        return LASTRO_OK;
    space->regions[name.number].entry = *entry;
    space->regions[name.number].taken += entry->count;
    space->taken += entry->count;
    return LASTRO_OK;
}

lastro_status space_open(struct stage *stage, const struct root *root, struct space **out)
{
    struct space *space = *out = calloc(1, sizeof *space);
    if (!space)
        return error_no_memory();
    pthread_mutex_init(&space->mutex, NULL);
    space->stage = stage;
    space->cursor = space->first_block = root_first_data_block(root);
    space->tree = root->space;
    space->editor.arg = space;
    space->editor.read = read_node;
    space->editor.write = write_node;
    space->editor.drop = drop_block;
    lastro_status status = space_grow(space, root->capacity_blocks);
    return status == LASTRO_OK ? map_walk(&space->editor, &space->tree, adopt_block) : status;
}

void space_close(struct space *space)
{
    if (!space)
        return;
    space_free_arrays(space);
    free(space);
}

uint64_t space_first_block(const struct space *space)
{
    return space->first_block;
}

uint64_t space_capacity(const struct space *space)
{
    return space->capacity;
}

uint64_t space_used(const struct space *space)
{
    /* The whole tree twice: written for the first time, and then again beside that. */
    uint64_t regions = regions_for(space->extent);
    uint64_t tree = regions + regions / (NAME_RADIX - 1) + NAME_NUMBER_DIGITS;
    return space->first_block + space->taken + 2 * tree + SPARE_BLOCKS;
}
