#include "io/sim_medium.h"

#include "base/bytes.h"
#include "base/random.h"

enum { BLOCK_SECTORS = BLOCK_BYTES / SIM_SECTOR_BYTES };

struct cached_block {
    uint64_t write; /* its number, which the blocks of one write share */
    uint64_t block;
    struct sim_node *contents;
};

static void state_copy(struct sim_state *to, const struct sim_state *from)
{
    sim_image_release(&to->image);
    *to = (struct sim_state){sim_image_share(&from->image), from->blocks};
}

static void cache_clear(struct sim_medium *medium)
{
    struct cached_block *cache = medium->cache.data;
    while (medium->cached)
        sim_node_release(cache[--medium->cached].contents);
}

static void cache_forget(struct sim_medium *medium, uint64_t block)
{
    struct cached_block *cache = medium->cache.data;
    size_t kept = 0;
    for (size_t i = 0; i < medium->cached; i++) {
        if (cache[i].block == block)
            sim_node_release(cache[i].contents);
        else
            cache[kept++] = cache[i];
    }
    medium->cached = kept;
}

static bool put_cached(struct sim_medium *medium, uint64_t block, struct sim_node *contents)
{
    size_t cache_bytes = (medium->cached + 1) * sizeof(struct cached_block);
    if (buffer_reserve(&medium->cache, cache_bytes) != LASTRO_OK ||
        !sim_image_put(&medium->visible.image, block, contents))
        return false;
    struct cached_block *cache = medium->cache.data;
    cache[medium->cached++] =
        (struct cached_block){medium->writes, block, sim_node_share(contents)};
    return true;
}

/* As in a file, a durable write takes along as much of the size as is needed to read it back. */
static bool put_durable(struct sim_medium *medium, uint64_t block, struct sim_node *contents)
{
    if (!put_cached(medium, block, contents) ||
        !sim_image_put(&medium->durable.image, block, contents))
        return false;
    cache_forget(medium, block);
    medium->durable.blocks = max_u64(medium->durable.blocks, block + 1);
    return true;
}

void sim_medium_init(struct sim_medium *medium, uint64_t blocks, uint64_t limit_blocks)
{
    struct sim_state blank = {sim_image_empty(max_u64(blocks, limit_blocks)), blocks};
    *medium = (struct sim_medium){.visible = blank, .durable = blank};
}

bool sim_medium_copy(struct sim_medium *copy, const struct sim_medium *medium)
{
    if (buffer_reserve(&copy->cache, medium->cached * sizeof(struct cached_block)) != LASTRO_OK)
        return false;
    const struct cached_block *from = medium->cache.data;
    struct cached_block *to = copy->cache.data;
    for (size_t i = 0; i < medium->cached; i++) {
        to[i] = from[i];
        sim_node_share(to[i].contents);
    }
    copy->cached = medium->cached;
    copy->writes = medium->writes;
    state_copy(&copy->visible, &medium->visible);
    state_copy(&copy->durable, &medium->durable);
    return true;
}

void sim_medium_release(struct sim_medium *medium)
{
    cache_clear(medium);
    buffer_free(&medium->cache);
    sim_image_release(&medium->visible.image);
    sim_image_release(&medium->durable.image);
}

void sim_medium_read(const struct sim_medium *medium, uint64_t block, uint32_t blocks, void *data)
{
    for (size_t i = 0; i < blocks; i++)
        sim_node_read(sim_image_get(&medium->visible.image, block + i),
                      (char *)data + i * BLOCK_BYTES);
}

bool sim_medium_write(struct sim_medium *medium, uint64_t block, uint32_t blocks, const void *data,
                      bool durable)
{
    medium->writes++;
    bool written = true;
    for (size_t i = 0; i < blocks && written; i++) {
        struct sim_node *node;
        written = sim_node_make((const char *)data + i * BLOCK_BYTES, &node) &&
                  (durable ? put_durable : put_cached)(medium, block + i, node);
        sim_node_release(node);
    }
    return written;
}

bool sim_medium_discard(struct sim_medium *medium, uint64_t block, uint32_t blocks,
                        const void *contents)
{
    medium->writes++;
    uint64_t end = block + blocks;
    struct sim_node *node;
    bool written = sim_node_make(contents, &node);
    while (written && (block = sim_image_next(&medium->visible.image, block)) < end)
        written = put_cached(medium, block++, node);
    sim_node_release(node);
    return written;
}

bool sim_medium_enlarge(struct sim_medium *medium, uint64_t blocks)
{
    if (!sim_image_widen(&medium->visible.image, blocks) ||
        !sim_image_widen(&medium->durable.image, blocks))
        return false;
    medium->visible.blocks = medium->durable.blocks = blocks;
    return true;
}

/* What is cut off is overwritten with zeros, so that it is gone if the medium grows again. */
bool sim_medium_resize(struct sim_medium *medium, uint64_t blocks)
{
    medium->writes++;
    uint64_t block = blocks;
    while ((block = sim_image_next(&medium->visible.image, block)) != UINT64_MAX)
        if (!put_cached(medium, block, NULL))
            return false;
    medium->visible.blocks = blocks;
    return true;
}

void sim_medium_flush(struct sim_medium *medium)
{
    state_copy(&medium->durable, &medium->visible);
    cache_clear(medium);
}

/* ---- Losing power ---- */

/* Chance alone would almost never keep all of a large cache, or none, or any write whole. */
enum loss { KEEP_ALL, KEEP_NONE, MIX_WRITES, MIX_BLOCKS, MIX_SECTORS, LOSS_KINDS };

/* Which of the entry's sectors survive, a bit for each. `salt` is fixed for one loss of power. */
static uint8_t surviving_sectors(const struct cached_block *entry, enum loss loss, uint64_t salt)
{
    uint64_t for_write = random_mix(salt + entry->write);
    uint64_t for_block = random_mix(for_write + entry->block);
    if (loss == MIX_SECTORS)
        return (uint8_t)for_block;
    return (loss == MIX_WRITES ? for_write : for_block) % 2 ? UINT8_MAX : 0;
}

/* If memory has run out the write is dropped, which the fault model allows. */
static void land_sectors(struct sim_image *image, const struct cached_block *entry, uint8_t sectors)
{
    uint8_t result[BLOCK_SECTORS][SIM_SECTOR_BYTES];
    uint8_t written[BLOCK_SECTORS][SIM_SECTOR_BYTES];
    sim_node_read(sim_image_get(image, entry->block), result);
    sim_node_read(entry->contents, written);
    for (unsigned i = 0; i < BLOCK_SECTORS; i++)
        if (sectors >> i & 1)
            memcpy(result[i], written[i], SIM_SECTOR_BYTES);
    struct sim_node *node;
    if (sim_node_make(result, &node))
        sim_image_put(image, entry->block, node);
    sim_node_release(node);
}

static void land_some(struct sim_medium *medium, enum loss loss, uint64_t *random)
{
    struct sim_state *durable = &medium->durable;
    if (random_below(random, 2))
        durable->blocks = max_u64(durable->blocks, medium->visible.blocks);
    uint64_t salt = random_next(random);
    const struct cached_block *cache = medium->cache.data;
    for (size_t i = 0; i < medium->cached; i++)
        if (cache[i].block < durable->blocks)
            land_sectors(&durable->image, &cache[i], surviving_sectors(&cache[i], loss, salt));
}

void sim_medium_lose_power(struct sim_medium *medium, uint64_t *random)
{
    enum loss loss = random_below(random, LOSS_KINDS);
    if (loss == KEEP_ALL)
        sim_medium_flush(medium);
    else if (loss != KEEP_NONE)
        land_some(medium, loss, random);
    state_copy(&medium->visible, &medium->durable);
    cache_clear(medium);
}
