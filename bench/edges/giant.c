/*
 * One transaction writes a whole table or volume, and commits. Two more overwrite all of it: one
 * aborts, and one is killed halfway. A neighbour commits throughout, rollbacks included.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "bench/arena.h"
#include "bench/clock.h"
#include "bench/edges/edges.h"
#include "bench/edges/neighbour.h"
#include "bench/fail.h"

enum ending { COMMITS = 1, ABORTS, IS_KILLED }; /* and the edition that it writes */

struct giant {
    struct plan plan;
    lastro_kind kind;
    enum ending ending;
    struct neighbour neighbour;

    double write_seconds;
    double end_seconds; /* of the commit, or until the rollback is complete */
    double open_seconds;
    uint64_t used_bytes;
};

static void verify(struct giant *giant, const struct site *site)
{
    lastro_txn *txn = site_begin(site, LASTRO_READ_ONLY);
    site_verify(site, txn, giant->kind, COMMITS);
    neighbour_verify(&giant->neighbour, txn, site);
    lastro_abort(txn);
}

static void finish(struct giant *giant, const struct site *site, double start)
{
    site_insist(lastro_sweep(site->store));
    giant->end_seconds = clock_seconds() - start;
    neighbour_stop(&giant->neighbour);
    verify(giant, site);
    giant->used_bytes = site_used_bytes(site);
    site_insist(lastro_close(site->store));
}

static void write_all(void *state, const char *folder)
{
    struct giant *giant = state;
    struct site site = site_open(giant->plan, folder);
    uint64_t items = plan_items(&giant->plan, giant->kind);
    neighbour_start(&giant->neighbour, &site);
    double start = clock_seconds();
    lastro_txn *txn = site_begin(&site, 0);
    site_write(&site, txn, giant->kind, 0, giant->ending == IS_KILLED ? items / 2 : items,
               giant->ending);
    giant->write_seconds = clock_seconds() - start;
    if (giant->ending == IS_KILLED)
        raise(SIGKILL);

    start = clock_seconds();
    if (giant->ending == COMMITS)
        site_insist(lastro_commit(txn));
    else
        lastro_abort(txn);
    finish(giant, &site, start);
}

static void recover(void *state, const char *folder)
{
    struct giant *giant = state;
    struct site site = site_open(giant->plan, folder);
    double start = clock_seconds();
    giant->open_seconds = site.open_seconds;
    lastro_txn *txn = site_begin(&site, LASTRO_READ_ONLY);
    neighbour_verify(&giant->neighbour, txn, &site);
    lastro_abort(txn);
    neighbour_start(&giant->neighbour, &site);
    finish(giant, &site, start);
}

static uint64_t run(void (*job)(void *, const char *), struct giant *giant)
{
    bool is_killed = job == write_all && giant->ending == IS_KILLED;
    return arena_run((struct arena_job){job, giant, sizeof *giant, is_killed}, "giant");
}

static void measure(struct plan plan, lastro_kind kind)
{
    static const char *const endings[] = {NULL, "commit", "abort", "kill"};
    struct giant giant = {.plan = plan, .kind = kind, .neighbour.kind = kind};
    printf(
        "One transaction writes %" PRIu64 " %s, with a cache of %" PRIu64 " MiB:\n"
        "  ending  writing s  ending s  opening s  peak MiB  used MiB  small commits  longest ms\n",
        kind == LASTRO_TABLE ? plan.rows : plan.blocks / MIB_BLOCKS,
        kind == LASTRO_TABLE ? "rows" : "MiB to a volume", plan.cache_bytes / MIB);
    for (giant.ending = COMMITS; giant.ending <= IS_KILLED; giant.ending++) {
        uint64_t commits = giant.neighbour.commits;
        char opening[16] = "";
        giant.neighbour.longest_seconds = 0;
        uint64_t peak_bytes = run(write_all, &giant);
        if (giant.ending == IS_KILLED) {
            uint64_t later_bytes = run(recover, &giant);
            peak_bytes = later_bytes > peak_bytes ? later_bytes : peak_bytes;
            snprintf(opening, sizeof opening, "%.2f", giant.open_seconds);
        }
        printf("  %-6s  %9.1f  %8.2f  %9s  %8.0f  %8" PRIu64 "  %13" PRIu64 "  %10.0f\n",
               endings[giant.ending], giant.write_seconds, giant.end_seconds, opening,
               (double)peak_bytes / MIB, giant.used_bytes / MIB, giant.neighbour.commits - commits,
               giant.neighbour.longest_seconds * 1000);
    }
    arena_remove_store("giant");
}

void giant_measure_volume(struct plan plan)
{
    measure(plan, LASTRO_VOLUME);
}

void giant_measure_rows(struct plan plan)
{
    measure(plan, LASTRO_TABLE);
}
