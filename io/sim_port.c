#include "io/sim_port.h"

#include <assert.h>
#include <errno.h>

#include "io/sim_disk_state.h"

void sim_port_release(struct sim_disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    disk->is_open = false;
    pthread_mutex_unlock(&disk->mutex);
}

/* A hole in a file reads as zeros. A drive promises nothing. */
static bool discard(struct sim_disk *disk, const struct sim_request *request)
{
    uint8_t contents[BLOCK_BYTES] = {0};
    if (!disk->limit_blocks && random_below(&disk->random, 2))
        for (size_t at = 0; at < BLOCK_BYTES; at += sizeof(uint64_t))
            store_u64(contents + at, random_next(&disk->random));
    return sim_medium_discard(&disk->medium, request->block, request->blocks, contents);
}

static int refuse(struct sim_disk *disk, const struct sim_request *request, const void *buffer,
                  enum sim_fault fault)
{
    bool writes = request->op == IO_WRITE || request->op == IO_WRITE_DURABLE;
    disk->has_power = fault != SIM_STOP;
    if (!writes || (fault != SIM_STOP && !random_below(&disk->random, 2)))
        return EIO;
    if (request->discards)
        discard(disk, request);
    else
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
            sim_disk_flip_bit(disk, flipped);
        return 0;
    }

    bool durable = request->op == IO_WRITE_DURABLE;
    bool written = sim_medium_write(&disk->medium, block, request->blocks, buffer, durable);
    if (written && flipped) {
        uint8_t copy[BLOCK_BYTES];
        sim_disk_flip_bit(disk, memcpy(copy, flipped, BLOCK_BYTES));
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
    if (request->discards)
        return discard(disk, request) ? 0 : ENOMEM;
    if (request->op != IO_FLUSH)
        return transfer(disk, request, buffer, fault);
    sim_medium_flush(&disk->medium);
    return 0;
}

static int submit(struct sim_disk *disk, struct sim_request request, void *buffer)
{
    enum sim_fault fault = disk->hook ? disk->hook(disk->hook_arg, &request) : SIM_NO_FAULT;
    pthread_mutex_lock(&disk->mutex);
    int error = perform(disk, &request, buffer, fault);
    pthread_mutex_unlock(&disk->mutex);
    return error;
}

int64_t sim_port_perform(struct sim_disk *disk, const struct step *step)
{
    uint64_t block = step->offset / BLOCK_BYTES;
    struct sim_request request = {step->op, block, step->bytes / BLOCK_BYTES, block, false};
    int error = submit(disk, request, step->buffer);
    return error ? -(int64_t)error : step->bytes;
}

int sim_port_discard(struct sim_disk *disk, uint64_t block, uint32_t blocks)
{
    pthread_mutex_lock(&disk->mutex);
    bool refuses = disk->refuses_discards;
    pthread_mutex_unlock(&disk->mutex);
    return refuses ? EOPNOTSUPP
                   : submit(disk, (struct sim_request){IO_WRITE, block, blocks, block, true}, NULL);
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
