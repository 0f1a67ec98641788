/* The simulated disk: a medium behind a mutex, with a count of operations to time faults by. */
#include "io/sim_disk.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/random.h"
#include "io/device_state.h"
#include "io/sim_medium.h"
#include "io/sim_port.h"

#define NEVER UINT64_MAX
#define MAX_BLOCKS (INT64_MAX / BLOCK_BYTES)

struct sim_disk {
    char name[64];
    uint64_t limit_blocks;
    sim_hook_fn *hook;
    void *hook_arg;
    pthread_mutex_t mutex; /* over all below */
    struct sim_medium medium;
    uint64_t random;
    uint64_t operations;
    uint64_t cut_at;
    uint64_t fail_at;
    bool has_power;
    bool is_open;
};

/* ---- Making and opening ---- */

static struct sim_disk *new_disk(const char *name, uint64_t seed)
{
    struct sim_disk *disk = malloc(sizeof *disk);
    if (!disk)
        return NULL;
    *disk = (struct sim_disk){
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .random = seed,
        .cut_at = NEVER,
        .fail_at = NEVER,
        .has_power = true,
    };
    snprintf(disk->name, sizeof disk->name, "%s", name ? name : "simulated disk");
    return disk;
}

lastro_status sim_disk_create(const struct sim_disk_options *options, struct sim_disk **disk)
{
    *disk = NULL;
    uint64_t limit_blocks = min_u64(options->limit_blocks, MAX_BLOCKS);
    uint64_t most_blocks = limit_blocks ? limit_blocks : MAX_BLOCKS;
    if (options->blocks > most_blocks)
        return error_set(LASTRO_INVALID, "this simulated disk can have at most %" PRIu64 " blocks",
                         most_blocks);
    struct sim_disk *made = new_disk(options->name, options->seed);
    if (!made)
        return error_no_memory();
    made->limit_blocks = limit_blocks;
    sim_medium_init(&made->medium, options->blocks, limit_blocks);
    *disk = made;
    return LASTRO_OK;
}

lastro_status sim_disk_clone(struct sim_disk *disk, uint64_t seed, struct sim_disk **clone)
{
    *clone = NULL;
    struct sim_disk *made = new_disk(disk->name, seed);
    if (!made)
        return error_no_memory();
    pthread_mutex_lock(&disk->mutex);
    made->limit_blocks = disk->limit_blocks;
    made->operations = disk->operations;
    bool copied = sim_medium_copy(&made->medium, &disk->medium);
    pthread_mutex_unlock(&disk->mutex);
    if (!copied) {
        sim_disk_destroy(made);
        return error_no_memory();
    }
    *clone = made;
    return LASTRO_OK;
}

void sim_disk_destroy(struct sim_disk *disk)
{
    if (!disk)
        return;
    assert(!disk->is_open);
    sim_medium_release(&disk->medium);
    pthread_mutex_destroy(&disk->mutex);
    free(disk);
}

lastro_status sim_disk_open(struct sim_disk *disk, const struct device_options *options,
                            struct device **device)
{
    *device = NULL;
    struct device *opened = device_new(disk->name, options);
    if (!opened)
        return error_no_memory();
    pthread_mutex_lock(&disk->mutex);
    bool was_open = disk->is_open;
    disk->is_open = true;
    atomic_store(&opened->bytes, disk->medium.visible.blocks * BLOCK_BYTES);
    pthread_mutex_unlock(&disk->mutex);
    if (was_open) {
        device_close(opened);
        return error_set(LASTRO_BUSY, "%s: is in use", disk->name);
    }
    opened->disk = disk;
    opened->backend = &backend_sim;
    opened->facts.backend = backend_sim.name;
    opened->facts.sector_bytes = SIM_SECTOR_BYTES;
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

static void flip_bit(struct sim_disk *disk, uint8_t *block)
{
    uint64_t bit = random_below(&disk->random, BLOCK_BYTES * 8);
    block[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

static int refuse(struct sim_disk *disk, const struct sim_request *request, const void *buffer,
                  enum sim_fault fault)
{
    bool writes = request->op == IO_WRITE || request->op == IO_WRITE_DURABLE;
    disk->has_power = fault != SIM_STOP;
    if (writes && (fault == SIM_STOP || random_below(&disk->random, 2)))
        sim_medium_write(&disk->medium, request->block, request->blocks, buffer, false);
    return EIO;
}

/* What a flush that fails has not written is gone, but a file keeps its size. */
static void spill_cache(struct sim_disk *disk)
{
    disk->medium.durable.blocks = max_u64(disk->medium.durable.blocks, disk->medium.visible.blocks);
    sim_medium_lose_power(&disk->medium, &disk->random);
}

static int transfer(struct sim_disk *disk, const struct sim_request *request, uint8_t *buffer,
                    enum sim_fault fault)
{
    uint64_t block = fault == SIM_MISDIRECT ? request->target : request->block;
    assert(block + request->blocks <= disk->medium.visible.blocks);
    assert(fault != SIM_FLIP || request->target - block < request->blocks);
    uint8_t *flipped = fault == SIM_FLIP ? buffer + (request->target - block) * BLOCK_BYTES : NULL;
    if (request->op == IO_READ) {
        sim_medium_read(&disk->medium, block, request->blocks, buffer);
        if (flipped)
            flip_bit(disk, flipped);
        return 0;
    }

    bool durable = request->op == IO_WRITE_DURABLE;
    bool written = sim_medium_write(&disk->medium, block, request->blocks, buffer, durable);
    if (written && flipped) {
        uint8_t copy[BLOCK_BYTES];
        flip_bit(disk, memcpy(copy, flipped, BLOCK_BYTES));
        written = sim_medium_write(&disk->medium, request->target, 1, copy, durable);
    }
    return written ? 0 : ENOMEM;
}

/* Gives 0 or an errno. */
static int perform(struct sim_disk *disk, const struct sim_request *request, void *buffer,
                   enum sim_fault fault)
{
    bool reads = request->op == IO_READ;
    uint64_t operation = disk->operations;
    disk->operations += !reads;
    if (!disk->has_power)
        return EIO;
    if (request->block + request->blocks > disk->medium.visible.blocks)
        return ENXIO;
    if (!reads && (operation >= disk->cut_at || operation == disk->fail_at))
        return refuse(disk, request, buffer, operation >= disk->cut_at ? SIM_STOP : SIM_FAIL);

    if (fault == SIM_FAIL && request->op == IO_FLUSH)
        spill_cache(disk);
    if (fault == SIM_FAIL || fault == SIM_STOP)
        return refuse(disk, request, buffer, fault);
    if (fault == SIM_NO_SPACE)
        return ENOSPC;
    if (fault == SIM_LOSE && !reads)
        return 0;
    if (request->op != IO_FLUSH)
        return transfer(disk, request, buffer, fault);
    sim_medium_flush(&disk->medium);
    return 0;
}

int64_t sim_port_perform(struct sim_disk *disk, const struct step *step)
{
    uint64_t block = step->offset / BLOCK_BYTES;
    struct sim_request request = {step->op, block, step->bytes / BLOCK_BYTES, block};
    enum sim_fault fault = disk->hook ? disk->hook(disk->hook_arg, &request) : SIM_NO_FAULT;
    pthread_mutex_lock(&disk->mutex);
    int error = perform(disk, &request, step->buffer, fault);
    pthread_mutex_unlock(&disk->mutex);
    return error ? -(int64_t)error : step->bytes;
}

int sim_port_resize(struct sim_disk *disk, uint64_t blocks)
{
    pthread_mutex_lock(&disk->mutex);
    int error = 0;
    if (!disk->has_power)
        error = EIO;
    else if (blocks > disk->limit_blocks)
        error = ENOSPC;
    else if (!sim_medium_resize(&disk->medium, blocks))
        error = ENOMEM;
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

void sim_disk_stop(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    disk->has_power = false;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_disk_resume(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    disk->cut_at = NEVER;
    disk->has_power = true;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_disk_hook(struct sim_disk *disk, sim_hook_fn *hook, void *arg)
{
    disk->hook = hook;
    disk->hook_arg = arg;
}

void sim_disk_power_cycle(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    assert(!disk->is_open);
    sim_medium_lose_power(&disk->medium, &disk->random);
    disk->cut_at = disk->fail_at = NEVER;
    disk->has_power = true;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_disk_peek(struct sim_disk *disk, uint64_t block, void *contents)
{
    pthread_mutex_lock(&disk->mutex);
    if (block < disk->medium.visible.blocks)
        sim_medium_read(&disk->medium, block, 1, contents);
    else
        memset(contents, 0, BLOCK_BYTES);
    pthread_mutex_unlock(&disk->mutex);
}

lastro_status sim_disk_poke(struct sim_disk *disk, uint64_t block, const void *contents)
{
    lastro_status status = LASTRO_OK;
    pthread_mutex_lock(&disk->mutex);
    if (block >= disk->medium.visible.blocks)
        status = error_set(LASTRO_INVALID, "%s: has no block %" PRIu64, disk->name, block);
    else if (!sim_medium_write(&disk->medium, block, 1, contents, true))
        status = error_no_memory();
    pthread_mutex_unlock(&disk->mutex);
    return status;
}

lastro_status sim_disk_rot(struct sim_disk *disk, uint64_t block)
{
    uint8_t contents[BLOCK_BYTES];
    sim_disk_peek(disk, block, contents);
    pthread_mutex_lock(&disk->mutex);
    flip_bit(disk, contents);
    pthread_mutex_unlock(&disk->mutex);
    return sim_disk_poke(disk, block, contents);
}

uint64_t sim_disk_blocks(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    uint64_t blocks = disk->medium.visible.blocks;
    pthread_mutex_unlock(&disk->mutex);
    return blocks;
}
