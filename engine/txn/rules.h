/* What an isolation level and a protocol come to. engine/README.md has them as a table. */
#ifndef ENGINE_TXN_RULES_H
#define ENGINE_TXN_RULES_H

#include "include/lastro.h"

struct rules {
    bool keeps_snapshot; /* reads the one of its beginning; otherwise the latest, at each call */
    bool reads_uncommitted;
    bool locks_reads;
    bool locks_writes; /* as it makes them; otherwise at its commit */
    bool locks_scans;  /* a table that it scans is locked whole */
    bool watches_gaps; /* that it has scanned, for inserts */
    bool watches_reads;
    bool watches_writes;
};

/* `conflicts` counts those of its earlier tries. */
struct rules rules_for(const lastro_txn_options *options, bool read_only, unsigned conflicts);

#endif
