/*
 * The simulated back end. Each exchange carries out one of the steps under way, drawn from the
 * disk's seed, so a step can be overtaken by any number of later ones.
 */
#include "io/backend.h"

#include <stdlib.h>
#include <sys/eventfd.h>

#include "io/device_state.h"
#include "io/sim_port.h"

struct sim_queue {
    struct sim_disk *disk;
    int event_fd; /* or -1 */
    unsigned count;
    struct step under_way[];
};

static lastro_status sim_open(struct device *device, const struct channel_options *options,
                              void **queue)
{
    struct sim_queue *sim = calloc(1, sizeof *sim + options->depth * sizeof(struct step));
    if (!sim)
        return error_no_memory();
    sim->disk = device->disk;
    sim->event_fd = options->event_fd ? *options->event_fd : -1;
    *queue = sim;
    return LASTRO_OK;
}

static unsigned sim_exchange(void *queue, const struct step *steps, unsigned count, bool wait,
                             struct outcome *outcomes)
{
    (void)wait;
    struct sim_queue *sim = queue;
    for (unsigned i = 0; i < count; i++)
        sim->under_way[sim->count++] = steps[i];

    struct step *chosen = &sim->under_way[sim_port_draw(sim->disk, sim->count)];
    outcomes[0] = (struct outcome){chosen->request, sim_port_perform(sim->disk, chosen)};
    *chosen = sim->under_way[--sim->count];

    /* The others end only if the owner comes back for them. */
    if (sim->count && sim->event_fd >= 0)
        eventfd_write(sim->event_fd, 1);
    return 1;
}

const struct backend backend_sim = {
    .name = "simulated",
    .open = sim_open,
    .close = free,
    .exchange = sim_exchange,
};
