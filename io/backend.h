/*
 * A back end: a way to have steps carried out. Private to io/.
 *
 * A step is one system call's worth of a request. A back end tries each step once and tells what
 * came of it; what to do next is the channel's business.
 */
#ifndef IO_BACKEND_H
#define IO_BACKEND_H

#include "io/channel.h"

struct step {
    struct io_request *request;
    enum io_op op;
    uint32_t bytes;
    uint64_t offset;
    void *buffer;
};

struct outcome {
    struct io_request *request;
    int64_t result; /* bytes moved, or a negated errno; -EAGAIN if the step was not taken on */
};

struct backend {
    const char *name;
    const struct backend *fallback; /* the next best, or NULL */

    /* LASTRO_UNSUPPORTED if the kernel refuses, with a message that names the setting. */
    lastro_status (*open)(struct device *device, const struct channel_options *options,
                          void **queue);
    void (*close)(void *queue);

    /*
     * Starts `count` steps, then gives the outcomes of steps that have ended, and their number.
     * With `wait` it sleeps for one, but may wake without. At most `depth` steps are ever under
     * way, and `outcomes` has room for as many. Steps left under way raise `event_fd` later.
     */
    unsigned (*exchange)(void *queue, const struct step *steps, unsigned count, bool wait,
                         struct outcome *outcomes);
};

extern const struct backend backend_uring, backend_aio, backend_sync, backend_sim, backend_mirror;

/* A back end that is open. */
struct backend_queue {
    const struct backend *backend;
    void *queue;
};

/*
 * Opens the device's back end or, unless that was asked for by name, the first of its fallbacks
 * that works. Why each was passed over is added to the text in `reasons`.
 */
lastro_status backend_open(struct device *device, const struct channel_options *options,
                           struct backend_queue *opened, char reasons[ERROR_MESSAGE_BYTES]);

/* Carries out a step on the calling thread, and gives its result. */
int64_t backend_sync_perform(int fd, const struct step *step);

#endif
