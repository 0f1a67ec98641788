/*
 * The disk is two states and the difference between them: `visible` is what reads see, `durable` is
 * what is sure to survive, and the cache lists in order the writes that lead from one to the other.
 * A flush makes the first the second. Losing power replays some part of the cache onto the second.
 */
#include "io/sim_disk.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "base/random.h"
#include "io/device_state.h"
#include "io/sim_image.h"
#include "io/sim_port.h"

#define NEVER UINT64_MAX
#define MAX_BLOCKS (INT64_MAX / BLOCK_BYTES)
enum { SECTOR_BYTES = 512, BLOCK_SECTORS = BLOCK_BYTES / SECTOR_BYTES };

struct state {
    struct sim_image image; /* zeros from `blocks` on */
    uint64_t blocks;
};

struct cached_block {
    uint64_t operation; /* which the blocks of one write share */
    uint64_t block;
    struct sim_node *contents;
};

struct sim_disk {
    pthread_mutex_t mutex; /* over all below */
    uint64_t random;
    uint64_t limit_blocks;
    struct state visible;
    struct state durable;
    struct buffer cache; /* of struct cached_block, oldest first */
    size_t cached;
    uint64_t operations;
    uint64_t cut_at;
    uint64_t fail_at;
    bool has_power;
    bool is_open;
};

static void state_copy(struct state *to, const struct state *from)
{
    sim_image_release(&to->image);
    *to = (struct state){sim_image_share(&from->image), from->blocks};
}

/* ---- The cache. Functions that return bool give false when memory has run out. ---- */

static void cache_clear(struct sim_disk *disk)
{
    struct cached_block *cache = disk->cache.data;
    while (disk->cached)
        sim_node_release(cache[--disk->cached].contents);
}

static void cache_forget(struct sim_disk *disk, uint64_t block)
{
    struct cached_block *cache = disk->cache.data;
    size_t kept = 0;
    for (size_t i = 0; i < disk->cached; i++) {
        if (cache[i].block == block)
            sim_node_release(cache[i].contents);
        else
            cache[kept++] = cache[i];
    }
    disk->cached = kept;
}

static bool put_cached(struct sim_disk *disk, uint64_t block, struct sim_node *contents)
{
    size_t cache_bytes = (disk->cached + 1) * sizeof(struct cached_block);
    if (buffer_reserve(&disk->cache, cache_bytes) != LASTRO_OK ||
        !sim_image_put(&disk->visible.image, block, contents))
        return false;
    struct cached_block *cache = disk->cache.data;
    cache[disk->cached++] =
        (struct cached_block){disk->operations, block, sim_node_share(contents)};
    return true;
}

/* As in a file, a durable write takes along as much of the size as is needed to read it back. */
static bool put_durable(struct sim_disk *disk, uint64_t block, struct sim_node *contents)
{
    if (!put_cached(disk, block, contents) || !sim_image_put(&disk->durable.image, block, contents))
        return false;
    cache_forget(disk, block);
    disk->durable.blocks = max_u64(disk->durable.blocks, block + 1);
    return true;
}

static bool write_block(struct sim_disk *disk, uint64_t block, const void *contents, bool durable)
{
    struct sim_node *node;
    if (!sim_node_make(contents, &node))
        return false;
    bool written = durable ? put_durable(disk, block, node) : put_cached(disk, block, node);
    sim_node_release(node);
    return written;
}

/* ---- Steps, which give 0 or an errno ---- */

static int read_step(struct sim_disk *disk, const struct step *step)
{
    for (uint32_t at = 0; at < step->bytes; at += BLOCK_BYTES)
        sim_node_read(sim_image_get(&disk->visible.image, (step->offset + at) / BLOCK_BYTES),
                      (char *)step->buffer + at);
    return 0;
}

static int write_step(struct sim_disk *disk, const struct step *step, bool durable)
{
    for (uint32_t at = 0; at < step->bytes; at += BLOCK_BYTES)
        if (!write_block(disk, (step->offset + at) / BLOCK_BYTES, (char *)step->buffer + at,
                         durable))
            return ENOMEM;
    return 0;
}

static int perform(struct sim_disk *disk, const struct step *step)
{
    uint64_t operation = disk->operations;
    disk->operations += step->op != IO_READ;
    if (!disk->has_power)
        return EIO;
    if ((step->offset + step->bytes) / BLOCK_BYTES > disk->visible.blocks)
        return ENXIO;
    if (step->op == IO_READ)
        return read_step(disk, step);

    disk->has_power = operation < disk->cut_at;
    if (!disk->has_power || operation == disk->fail_at) {
        if (step->op != IO_FLUSH && (!disk->has_power || random_below(&disk->random, 2)))
            write_step(disk, step, false);
        return EIO;
    }
    if (step->op != IO_FLUSH)
        return write_step(disk, step, step->op == IO_WRITE_DURABLE);
    state_copy(&disk->durable, &disk->visible);
    cache_clear(disk);
    return 0;
}

/* What is cut off is overwritten with zeros, so that it is gone if the disk grows again. */
static int resize(struct sim_disk *disk, uint64_t blocks)
{
    if (!disk->has_power)
        return EIO;
    if (blocks > disk->limit_blocks)
        return ENOSPC;
    uint64_t block = blocks;
    while ((block = sim_image_next(&disk->visible.image, block)) != UINT64_MAX)
        if (!put_cached(disk, block, NULL))
            return ENOMEM;
    disk->visible.blocks = blocks;
    return 0;
}

/* ---- Losing power ---- */

enum loss { KEEP_ALL, KEEP_NONE, MIX_WRITES, MIX_BLOCKS, MIX_SECTORS, LOSS_KINDS };

/* Which of the entry's sectors reach the medium, a bit for each. `salt` is fixed for one loss. */
static uint8_t surviving_sectors(struct sim_disk *disk, const struct cached_block *entry,
                                 enum loss loss, uint64_t salt)
{
    switch (loss) {
    case MIX_WRITES:
        return random_mix(salt + entry->operation) % 2 ? UINT8_MAX : 0;
    case MIX_BLOCKS:
        return random_below(&disk->random, 2) ? UINT8_MAX : 0;
    default:
        return (uint8_t)random_next(&disk->random);
    }
}

/* If memory has run out the write is dropped, which the fault model allows. */
static void land_sectors(struct sim_image *image, const struct cached_block *entry, uint8_t sectors)
{
    uint8_t medium[BLOCK_SECTORS][SECTOR_BYTES];
    uint8_t written[BLOCK_SECTORS][SECTOR_BYTES];
    sim_node_read(sim_image_get(image, entry->block), medium);
    sim_node_read(entry->contents, written);
    for (unsigned i = 0; i < BLOCK_SECTORS; i++)
        if (sectors >> i & 1)
            memcpy(medium[i], written[i], SECTOR_BYTES);
    struct sim_node *node;
    if (sim_node_make(medium, &node))
        sim_image_put(image, entry->block, node);
    sim_node_release(node);
}

static void land_some(struct sim_disk *disk, enum loss loss)
{
    /* Only growth is kept: an earlier size is always a legal outcome, and needs no clearing. */
    if (random_below(&disk->random, 2))
        disk->durable.blocks = max_u64(disk->durable.blocks, disk->visible.blocks);
    uint64_t salt = random_next(&disk->random);
    const struct cached_block *cache = disk->cache.data;
    for (size_t i = 0; i < disk->cached; i++)
        if (cache[i].block < disk->durable.blocks)
            land_sectors(&disk->durable.image, &cache[i],
                         surviving_sectors(disk, &cache[i], loss, salt));
}

void sim_disk_power_cycle(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    assert(!disk->is_open);
    enum loss loss = random_below(&disk->random, LOSS_KINDS);
    if (loss == KEEP_ALL)
        state_copy(&disk->durable, &disk->visible);
    else if (loss != KEEP_NONE)
        land_some(disk, loss);
    state_copy(&disk->visible, &disk->durable);
    cache_clear(disk);
    disk->cut_at = disk->fail_at = NEVER;
    disk->has_power = true;
    pthread_mutex_unlock(&disk->mutex);
}

/* ---- Making and opening ---- */

static struct sim_disk *new_disk(uint64_t seed)
{
    struct sim_disk *disk = malloc(sizeof *disk);
    if (disk)
        *disk = (struct sim_disk){
            .mutex = PTHREAD_MUTEX_INITIALIZER,
            .random = seed,
            .cut_at = NEVER,
            .fail_at = NEVER,
            .has_power = true,
        };
    return disk;
}

lastro_status sim_disk_create(const struct sim_disk_options *options, struct sim_disk **disk)
{
    *disk = NULL;
    uint64_t most_blocks = options->limit_blocks ? options->limit_blocks : MAX_BLOCKS;
    most_blocks = min_u64(most_blocks, MAX_BLOCKS);
    if (options->blocks > most_blocks)
        return error_set(LASTRO_INVALID, "this simulated disk can have at most %" PRIu64 " blocks",
                         most_blocks);
    struct sim_disk *made = new_disk(options->seed);
    if (!made)
        return error_no_memory();
    made->limit_blocks = min_u64(options->limit_blocks, MAX_BLOCKS);
    made->visible.image = sim_image_empty(max_u64(options->blocks, made->limit_blocks));
    made->visible.blocks = options->blocks;
    state_copy(&made->durable, &made->visible);
    *disk = made;
    return LASTRO_OK;
}

lastro_status sim_disk_clone(struct sim_disk *disk, uint64_t seed, struct sim_disk **clone)
{
    *clone = NULL;
    struct sim_disk *made = new_disk(seed);
    if (!made)
        return error_no_memory();
    pthread_mutex_lock(&disk->mutex);
    lastro_status status = buffer_reserve(&made->cache, disk->cached * sizeof(struct cached_block));
    if (status == LASTRO_OK) {
        made->limit_blocks = disk->limit_blocks;
        made->operations = disk->operations;
        state_copy(&made->visible, &disk->visible);
        state_copy(&made->durable, &disk->durable);
        const struct cached_block *from = disk->cache.data;
        struct cached_block *to = made->cache.data;
        for (; made->cached < disk->cached; made->cached++) {
            to[made->cached] = from[made->cached];
            sim_node_share(to[made->cached].contents);
        }
        *clone = made;
    }
    pthread_mutex_unlock(&disk->mutex);
    if (status != LASTRO_OK)
        sim_disk_destroy(made);
    return status;
}

void sim_disk_destroy(struct sim_disk *disk)
{
    if (!disk)
        return;
    assert(!disk->is_open);
    cache_clear(disk);
    buffer_free(&disk->cache);
    sim_image_release(&disk->visible.image);
    sim_image_release(&disk->durable.image);
    pthread_mutex_destroy(&disk->mutex);
    free(disk);
}

lastro_status sim_disk_open(struct sim_disk *disk, const struct device_options *options,
                            struct device **device)
{
    *device = NULL;
    struct device *opened = device_new("simulated disk", options);
    if (!opened)
        return error_no_memory();
    pthread_mutex_lock(&disk->mutex);
    bool was_open = disk->is_open;
    disk->is_open = true;
    atomic_store(&opened->bytes, disk->visible.blocks * BLOCK_BYTES);
    pthread_mutex_unlock(&disk->mutex);
    if (was_open) {
        device_close(opened);
        return error_set(LASTRO_BUSY, "simulated disk: is in use");
    }
    opened->disk = disk;
    opened->backend = &backend_sim;
    opened->facts.backend = backend_sim.name;
    opened->facts.sector_bytes = SECTOR_BYTES;
    opened->facts.is_file = disk->limit_blocks != 0;
    *device = opened;
    return LASTRO_OK;
}

/* ---- The device's side ---- */

void sim_port_release(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    disk->is_open = false;
    pthread_mutex_unlock(&disk->mutex);
}

int64_t sim_port_perform(struct sim_disk *disk, const struct step *step)
{
    pthread_mutex_lock(&disk->mutex);
    int error = perform(disk, step);
    pthread_mutex_unlock(&disk->mutex);
    return error ? -(int64_t)error : step->bytes;
}

int sim_port_resize(struct sim_disk *disk, uint64_t blocks)
{
    pthread_mutex_lock(&disk->mutex);
    int error = resize(disk, blocks);
    pthread_mutex_unlock(&disk->mutex);
    return error;
}

uint64_t sim_port_draw(struct sim_disk *disk, uint64_t bound)
{
    pthread_mutex_lock(&disk->mutex);
    uint64_t drawn = random_below(&disk->random, bound);
    pthread_mutex_unlock(&disk->mutex);
    return drawn;
}

/* ---- The test's side ---- */

uint64_t sim_disk_operations(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    uint64_t operations = disk->operations;
    pthread_mutex_unlock(&disk->mutex);
    return operations;
}

void sim_disk_cut_at(struct sim_disk *disk, uint64_t operation)
{
    pthread_mutex_lock(&disk->mutex);
    disk->cut_at = operation;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_disk_fail_at(struct sim_disk *disk, uint64_t operation)
{
    pthread_mutex_lock(&disk->mutex);
    disk->fail_at = operation;
    pthread_mutex_unlock(&disk->mutex);
}

bool sim_disk_has_power(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    bool has_power = disk->has_power;
    pthread_mutex_unlock(&disk->mutex);
    return has_power;
}

void sim_disk_peek(struct sim_disk *disk, uint64_t block, void *contents)
{
    pthread_mutex_lock(&disk->mutex);
    bool inside = block < disk->visible.blocks;
    sim_node_read(inside ? sim_image_get(&disk->visible.image, block) : NULL, contents);
    pthread_mutex_unlock(&disk->mutex);
}

lastro_status sim_disk_poke(struct sim_disk *disk, uint64_t block, const void *contents)
{
    lastro_status status = LASTRO_OK;
    pthread_mutex_lock(&disk->mutex);
    if (block >= disk->visible.blocks)
        status = error_set(LASTRO_INVALID, "simulated disk: has no block %" PRIu64, block);
    else if (!write_block(disk, block, contents, true))
        status = error_no_memory();
    pthread_mutex_unlock(&disk->mutex);
    return status;
}
