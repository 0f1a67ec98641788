#include "engine/txn/rules.h"

enum { MAX_CONFLICTS = 2 };

struct rules rules_for(const lastro_txn_options *options, bool read_only, unsigned conflicts)
{
    lastro_isolation level =
        options->protocol == LASTRO_TIMESTAMP ? LASTRO_SERIALIZABLE : options->isolation;
    bool repeats_reads = level == LASTRO_SERIALIZABLE || level == LASTRO_REPEATABLE_READ;
    bool uncommitted = level == LASTRO_READ_UNCOMMITTED;
    if (read_only)
        return (struct rules){.keeps_snapshot = repeats_reads || level == LASTRO_SNAPSHOT,
                              .reads_uncommitted = uncommitted};
    /* One that watches nothing can have no conflict, and its age sees it through deadlocks. */
    if (conflicts >= MAX_CONFLICTS)
        return (struct rules){.locks_reads = true, .locks_writes = true, .locks_scans = true};

    bool locks = options->protocol == LASTRO_LOCKING;
    return (struct rules){
        .keeps_snapshot = level == LASTRO_SNAPSHOT,
        /* Without a lock, a block that it writes in part could take in what is rolled back. */
        .reads_uncommitted = locks && uncommitted,
        .locks_reads = locks && repeats_reads,
        .locks_writes = locks,
        .watches_gaps = locks && level == LASTRO_SERIALIZABLE,
        .watches_reads = !locks && repeats_reads,
        .watches_writes = level == LASTRO_SNAPSHOT,
    };
}
