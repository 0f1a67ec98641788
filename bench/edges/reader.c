/*
 * A snapshot is held while a table, twice the size of the cache, is overwritten twenty times. As
 * many overwrites without one, half before and half after, give the rate to compare with.
 */
#include <inttypes.h>
#include <stdio.h>

#include "bench/arena.h"
#include "bench/clock.h"
#include "bench/edges/edges.h"

enum { OVERWRITES = 20 };

struct reading {
    struct plan plan;
    int64_t edition;
    uint64_t empty_bytes;
    uint64_t loaded_bytes;
    uint64_t most_bytes;
    uint64_t final_bytes;
    double free_seconds;
    double held_seconds;
};

/* Each time ends with a checkpoint, so that it pays for all its pages. */
static double overwrite(struct reading *reading, const struct site *site, int times)
{
    double start = clock_seconds();
    while (times-- > 0) {
        site_fill_table(site, ++reading->edition);
        uint64_t used_bytes = site_used_bytes(site);
        if (used_bytes > reading->most_bytes)
            reading->most_bytes = used_bytes;
    }
    return clock_seconds() - start;
}

static void hold_a_snapshot(void *state, const char *folder)
{
    struct reading *reading = state;
    struct site site = site_open(reading->plan, folder);
    reading->empty_bytes = site_used_bytes(&site);
    site_fill_table(&site, reading->edition);
    reading->loaded_bytes = site_used_bytes(&site);
    reading->free_seconds = overwrite(reading, &site, OVERWRITES / 2);

    int64_t edition = reading->edition;
    lastro_txn *snapshot = site_begin(&site, LASTRO_READ_ONLY);
    reading->held_seconds = overwrite(reading, &site, OVERWRITES);
    site_verify(&site, snapshot, LASTRO_TABLE, edition);
    lastro_abort(snapshot);
    reading->final_bytes = site_used_bytes(&site);

    reading->free_seconds += overwrite(reading, &site, OVERWRITES / 2);
    snapshot = site_begin(&site, LASTRO_READ_ONLY);
    site_verify(&site, snapshot, LASTRO_TABLE, reading->edition);
    lastro_abort(snapshot);
    site_insist(lastro_close(site.store));
}

void reader_measure(struct plan plan)
{
    struct reading reading = {.plan = plan};
    reading.plan.rows /= 20;
    if (plan.cache_bytes / 2 >= MIB)
        reading.plan.cache_bytes /= 2;
    arena_run((struct arena_job){hold_a_snapshot, &reading, sizeof reading, false}, "reader");
    arena_remove_store("reader");

    double loaded = (double)reading.loaded_bytes;
    double table = loaded - (double)reading.empty_bytes;
    double rows = (double)reading.plan.rows * OVERWRITES;
    printf("A snapshot is held while %" PRIu64 " rows (%.0f MiB) are overwritten %d times:\n"
           "  rows a second  %.2fx (%.0f, and %.0f without it)\n"
           "  extra space    %.2fx the table, and %.2fx afterwards\n",
           reading.plan.rows, table / MIB, OVERWRITES, reading.free_seconds / reading.held_seconds,
           rows / reading.held_seconds, rows / reading.free_seconds,
           ((double)reading.most_bytes - loaded) / table,
           ((double)reading.final_bytes - loaded) / table);
}
