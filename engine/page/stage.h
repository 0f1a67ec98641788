/*
 * The stage gathers blocks on their way to the device, so that neighbours go in one request. One
 * thread at a time uses it, and waits for its I/O.
 */
#ifndef ENGINE_PAGE_STAGE_H
#define ENGINE_PAGE_STAGE_H

#include "engine/page/copies.h"
#include "engine/page/root.h"

struct stage;

lastro_status stage_create(struct mirror *mirror, struct reporter reporter, struct stage **out);
/* Accepts NULL. */
void stage_destroy(struct stage *stage);

/* Takes a copy of `data` for the entry's block, and fills in the entry's checksum. */
lastro_status stage_write(struct stage *stage, const uint8_t *data, struct map_entry *entry);
/* Completes the writes. It does not make them durable. */
lastro_status stage_drain(struct stage *stage);
/* With `wait` set, it writes in small slices, and calls that before each. */
struct stage_pause {
    void (*wait)(void *arg);
    void *arg;
};
void stage_set_pause(struct stage *stage, struct stage_pause pause);
/* Makes durable what has completed. */
lastro_status stage_flush(struct stage *stage);
/* Completes the writes, and makes them and then the root durable. */
lastro_status stage_write_root(struct stage *stage, struct root *root);

/* Reads a good copy of a block that is in use, and is not on the stage. */
lastro_status stage_read(struct stage *stage, const struct map_entry *entry, uint8_t *data);
/* Whether stage_read rewrites the bad copies that it meets. At first it does not. */
void stage_set_repairs(struct stage *stage, bool repairs);
/* Rewrites a block on the members of a mask, if another has a good copy. */
void stage_mend(struct stage *stage, const struct map_entry *entry, struct bad_copies bad);

#endif
