/*
 * The stage gathers blocks on their way to the device, so that neighbours go in one request. One
 * thread at a time uses it, and waits for its I/O.
 */
#ifndef ENGINE_PAGE_STAGE_H
#define ENGINE_PAGE_STAGE_H

#include "engine/page/root.h"

struct stage;

lastro_status stage_create(struct device *device, struct stage **out);
/* Accepts NULL. */
void stage_destroy(struct stage *stage);

/* Takes a copy of `data` for the entry's block, and fills in the entry's checksum. */
lastro_status stage_write(struct stage *stage, const uint8_t *data, struct map_entry *entry);
/* Completes the writes. It does not make them durable. */
lastro_status stage_drain(struct stage *stage);
/* Makes durable what has completed. */
lastro_status stage_flush(struct stage *stage);
/* Completes the writes, and makes them and then the root durable. */
lastro_status stage_write_root(struct stage *stage, struct root *root);

/* Reads and verifies a block that is not on the stage. */
lastro_status stage_read(struct stage *stage, const struct map_entry *entry, uint8_t *data);

/* The failure of a block that is not what its entry says. */
lastro_status stage_mismatch(const struct device *device, uint64_t block);

#endif
