/* An open store, for the files of this folder alone. */
#ifndef ENGINE_STORE_STATE_H
#define ENGINE_STORE_STATE_H

#include "engine/workers.h"

struct lastro_store {
    struct txns txns;
    struct pages pages;
    struct workers workers;
    struct failure failure;
    struct root root; /* as it was found */
    lastro_mode mode;
    uint64_t cache_bytes;
};

#endif
