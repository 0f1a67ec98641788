/* A client runs one transaction after another, a call at a time, for a thread or the simulator. */
#ifndef TESTS_TORTURE_HISTORY_CLIENT_H
#define TESTS_TORTURE_HISTORY_CLIENT_H

#include <pthread.h>
#include <stdatomic.h>

#include "tests/torture/history/attempt.h"
#include "tests/torture/history/settings.h"

enum { WORKLOAD_CACHE_BYTES = 1 << 20, WORKLOAD_BALLAST_BYTES = 3 * WORKLOAD_CACHE_BYTES / 2 };

/* What the clients of a run share. The counters are relaxed, to hide no race from TSan. */
struct workload {
    const struct settings *settings;
    lastro_store *store;
    struct objects objects;
    lastro_volume *ballast; /* larger than the cache, and no part of the history */
    struct history history;
    pthread_mutex_t ordering; /* makes indexes rise in the order in which ordered ones begin */
    _Atomic uint32_t begun;
    _Atomic uint32_t ended;
    _Atomic lastro_status failure; /* the first; it stops every client */
    char reason[1024];             /* to be read once they have stopped */
};

void workload_fail(struct workload *workload, lastro_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

struct client {
    struct workload *workload;
    lastro_queue *queue; /* set: the tag is the client */
    uint64_t random;
    bool final; /* it is to read everything, once */
    struct plan plan;
    struct attempt attempt;
    uint32_t index; /* of its transaction; 0 between two */
    uint32_t restarts;
    struct chunk *chunks; /* the history's stamps are in these */
};

enum client_result { CLIENT_MOVED, CLIENT_RESTARTED, CLIENT_PENDING, CLIENT_FINISHED };

enum client_result client_step(struct client *client);
/* How many microseconds or ticks to pause after a restart. More restarts or rivals, more pause. */
uint64_t client_backoff(struct client *client);
void client_destroy(struct client *client);

#endif
