/*
 * A simulated disk with a volatile cache. Given the same seed and the same calls, it does the same.
 *
 * 1. Requests in flight complete in an order drawn from the seed.
 * 2. A plain write is visible to reads once complete, but is durable only after a later flush.
 * 3. When power is lost, each 512-byte sector that is not durable keeps its durable contents or any
 *    of those written since: writes are dropped, reordered and torn.
 * 4. A resize that no flush followed may be lost too, except as far as a durable write needs it.
 */
#ifndef IO_SIM_DISK_H
#define IO_SIM_DISK_H

#include "io/device.h"

struct sim_disk;

struct sim_disk_options {
    uint64_t seed;
    uint64_t blocks;
    uint64_t limit_blocks; /* not 0: it acts as a file, which can be resized up to this */
};

lastro_status sim_disk_create(const struct sim_disk_options *options, struct sim_disk **disk);
/* A second disk in the same state, volatile cache and all, with power, and with a seed of its own.
 */
lastro_status sim_disk_clone(struct sim_disk *disk, uint64_t seed, struct sim_disk **clone);
void sim_disk_destroy(struct sim_disk *disk);

/* Like device_open. The disk outlives the device. Threads may share both. */
lastro_status sim_disk_open(struct sim_disk *disk, const struct device_options *options,
                            struct device **device);

/* The writes and flushes that the disk has been given so far. */
uint64_t sim_disk_operations(struct sim_disk *disk);

/*
 * Cuts the power during the write or flush with this number, counted as above from 0. That request
 * reaches the volatile cache at most; it and all later ones fail with EIO.
 */
void sim_disk_cut_at(struct sim_disk *disk, uint64_t operation);
/* Fails that one write or flush with EIO, and goes on working. The write may reach the cache. */
void sim_disk_fail_at(struct sim_disk *disk, uint64_t operation);
bool sim_disk_has_power(struct sim_disk *disk);

/*
 * With no device open: loses power if it has not already, settles each sector, and starts again.
 * A cut or a failure that is still to come is called off; the count of operations goes on.
 */
void sim_disk_power_cycle(struct sim_disk *disk);

/* Reads or replaces a block directly, as a test that inspects or damages the disk does. */
void sim_disk_peek(struct sim_disk *disk, uint64_t block, void *contents);
lastro_status sim_disk_poke(struct sim_disk *disk, uint64_t block, const void *contents);

#endif
