/* The simulated disk as its device sees it, in place of the kernel. Private to io/. */
#ifndef IO_SIM_PORT_H
#define IO_SIM_PORT_H

#include "io/backend.h"
#include "io/sim_disk.h"

/* Carries out a step at once, and gives its result. */
int64_t sim_port_perform(struct sim_disk *disk, const struct step *step);
/* These two give 0 or an errno. */
int sim_port_discard(struct sim_disk *disk, uint64_t block, uint32_t blocks);
int sim_port_resize(struct sim_disk *disk, uint64_t blocks);
/* A number below `bound`, drawn from the disk's seed. */
uint64_t sim_port_draw(struct sim_disk *disk, uint64_t bound);
/* Undoes sim_disk_open. */
void sim_port_release(struct sim_disk *disk);

#endif
