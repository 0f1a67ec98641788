/* The handles of a store's tables and volumes. Each lasts until the store is closed. */
#ifndef ENGINE_TXN_HANDLES_H
#define ENGINE_TXN_HANDLES_H

#include <pthread.h>

#include "engine/txn/catalog.h"
#include "engine/txn/sorted.h"

struct handle {
    const struct handles *owner;
    struct catalog_entry entry;
    lastro_bytes name; /* under which it was opened; only for messages */
};

struct lastro_table {
    struct handle handle;
};

struct lastro_volume {
    struct handle handle;
};

struct handles {
    pthread_mutex_t mutex;
    struct sorted all;
    uint64_t last_object;
    lastro_table catalog;
};

void handles_init(struct handles *handles);
void handles_destroy(struct handles *handles);

/* Asking again gives the same handle. */
lastro_status handles_get(struct handles *handles, struct catalog_entry entry, lastro_bytes name,
                          struct handle **handle);
/* A number above `last_stored`, and above all that were given before, committed or not. */
lastro_status handles_new_object(struct handles *handles, uint64_t last_stored, uint64_t *object);

/* A name under which an object has been opened, or "". */
void handles_name(struct handles *handles, uint64_t object, char name[LASTRO_MAX_NAME_BYTES + 1]);

/* The failure of a handle whose object is not there. */
lastro_status handles_missing(const struct handle *handle);

#endif
