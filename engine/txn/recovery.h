/* Recovery: applies the commits that the log has and the root does not. */
#ifndef ENGINE_TXN_RECOVERY_H
#define ENGINE_TXN_RECOVERY_H

#include "engine/page/pages.h"
#include "wal/frame.h"

/* Replays the log from `lsn` up to `end`, which replay_find_end gave. */
lastro_status recovery_run(struct pages *pages, const struct ring *ring, uint64_t lsn,
                           uint64_t end);

#endif
