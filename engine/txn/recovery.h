/* Recovery: applies the commits that the log has and the root does not. */
#ifndef ENGINE_TXN_RECOVERY_H
#define ENGINE_TXN_RECOVERY_H

#include "engine/page/pages.h"
#include "wal/replay.h"

lastro_status recovery_run(struct pages *pages, const struct ring *ring,
                           const struct replay_span *span);

#endif
