/* The inside of a simulated disk. Private to io/. */
#ifndef IO_SIM_DISK_STATE_H
#define IO_SIM_DISK_STATE_H

#include <pthread.h>

#include "base/bytes.h"
#include "base/random.h"
#include "io/sim_disk.h"
#include "io/sim_medium.h"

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
    bool refuses_discards;
};

static inline void sim_disk_flip_bit(struct sim_disk *disk, uint8_t *block)
{
    uint64_t bit = random_below(&disk->random, BLOCK_BYTES * 8);
    block[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

#endif
