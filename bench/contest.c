#include "bench/contest.h"

#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "bench/arena.h"
#include "bench/fail.h"
#include "bench/meter.h"

/* Where the benchmark starts the checkpoints, the log must be too long to start any between. */
enum { CHECKPOINTING_LOG_FACTOR = 16 };

/* A fast engine must not pay for its inserts with a much larger table than a slow one has. */
enum { MOST_GROWTH_PERCENT = 10 };

struct contest {
    struct results *results;
    const struct options *options;
    /* Each contender has a store that lasts from turn to turn, until another needs its device. */
    struct lasting {
        const struct workload *workload; /* of its last turn; NULL: there is no store */
        uint64_t rows;
        uint64_t digest;
    } stores[MAX_CONTENDERS];
};

static bool is_on_device(const struct contest *contest, size_t contender)
{
    return contest->options->devices[0] &&
           contender_takes_devices(&contest->options->contenders[contender]);
}

static struct turn new_turn(const struct contest *contest, const struct workload *workload,
                            size_t contender)
{
    const struct options *options = contest->options;
    struct turn turn = {
        .engine = options->contenders[contender].engine,
        .workload = workload,
        .setup.is_new = workload->start == START_EMPTY,
        .setup.cache_bytes = workload_cache_bytes(workload, options->rows),
        .setup.log_bytes =
            options->log_bytes * (workload->checkpoints ? CHECKPOINTING_LOG_FACTOR : 1),
        .setup.volume_bytes = workload_volume_bytes(workload, options->rows),
        .setup.variant = options->contenders[contender].variant,
        .rows = options->rows,
        .seconds = options->seconds,
    };
    if (is_on_device(contest, contender))
        memcpy(turn.setup.devices, options->devices, sizeof options->devices);
    return turn;
}

static void take_in_folder(void *state, const char *folder)
{
    struct turn *turn = state;
    turn->setup.folder = folder;
    turn_take(turn);
}

static void take_turn(struct turn *turn, const char *store)
{
    uint64_t peak = arena_run((struct arena_job){take_in_folder, turn, sizeof *turn, false}, store);
    turn->figures[FIGURE_PEAK_MIB] = (double)peak / 0x1p20;
}

static void load_for(const struct contest *contest, const struct turn *turn, size_t contender,
                     const char *store)
{
    struct turn load = new_turn(contest, workload_find("load"), contender);
    load.setup.log_bytes = turn->setup.log_bytes;
    take_turn(&load, store);
}

static void claim_device(struct contest *contest, size_t contender)
{
    for (size_t i = 0; i < contest->options->contender_count; i++)
        if (is_on_device(contest, contender) && is_on_device(contest, i))
            contest->stores[i] = (struct lasting){0};
}

static void take_on_new_store(struct contest *contest, struct turn *turn, size_t contender)
{
    char store[96];
    snprintf(store, sizeof store, "%s.%s", contest->options->contenders[contender].name,
             turn->workload->name);
    claim_device(contest, contender);
    take_turn(turn, store);
    arena_remove_store(store);
}

static bool will_serve(const struct lasting *lasting, const struct turn *turn)
{
    if (!lasting->workload || lasting->rows > turn->rows + turn->rows * MOST_GROWTH_PERCENT / 100)
        return false;
    return lasting->workload == turn->workload ||
           (lasting->workload->start == START_SHARED && turn->workload->start == START_SHARED);
}

static void take_on_lasting_store(struct contest *contest, struct turn *turn, size_t contender)
{
    const char *store = contest->options->contenders[contender].name;
    struct lasting *lasting = &contest->stores[contender];
    if (!will_serve(lasting, turn)) {
        if (lasting->workload)
            arena_remove_store(store);
        claim_device(contest, contender);
        load_for(contest, turn, contender, store);
        *lasting = (struct lasting){.rows = turn->rows};
    }
    turn->is_repeat = lasting->workload == turn->workload;
    turn->rows = lasting->rows;
    turn->digest = lasting->digest;
    take_turn(turn, store);
    *lasting = (struct lasting){turn->workload, turn->rows, turn->digest};
}

static void measure(struct contest *contest, size_t workload, unsigned run, size_t contender)
{
    struct turn turn = new_turn(contest, &workloads[workload], contender);
    turn.seed = workload * MAX_RUNS + run; /* every engine meets the same rows */
    if (turn.workload->start != START_EMPTY && !turn.engine->take_turn)
        take_on_lasting_store(contest, &turn, contender);
    else
        take_on_new_store(contest, &turn, contender);

    struct cell *cell = &contest->results->cells[workload][contender];
    memcpy(cell->figures[cell->runs++], turn.figures, sizeof turn.figures);
    memcpy(contest->results->descriptions[contender], turn.description, sizeof turn.description);
    fprintf(stderr, "%-12s  run %u  %-13s %10.0f a second\n", turn.workload->name, run + 1,
            contest->options->contenders[contender].name, turn.figures[FIGURE_RATE]);
}

static bool is_wanted(const struct contest *contest, size_t workload, size_t contender)
{
    return contest->options->workloads[workload] && !*contest->results->obstacles[contender] &&
           workload_suits(&workloads[workload], contest->options->contenders[contender].engine);
}

static void measure_all(struct contest *contest)
{
    size_t count = contest->options->contender_count;
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        for (unsigned run = 0; run < contest->options->runs; run++) {
            for (size_t i = 0; i < count; i++) {
                /* Back and forth, so that a machine that drifts favours no one. */
                size_t contender = run % 2 == 0 ? i : count - 1 - i;
                if (is_wanted(contest, workload, contender))
                    measure(contest, workload, run, contender);
            }
        }
    }
}

/* ---- Before the first turn ---- */

static _Noreturn void give_up(const char *why, const char *advice)
{
    arena_close();
    fail("%s%s", why, advice);
}

static void expect_turns(const struct contest *contest)
{
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++)
        for (size_t i = 0; i < contest->options->contender_count; i++)
            if (is_wanted(contest, workload, i))
                return;
    give_up("none of these engines can run any of these workloads", "");
}

/* Formatting is the guard: it looks at both devices before it writes to either. */
static void take_devices(const struct options *options)
{
    const char *mirrors[] = {options->devices[1], NULL};
    lastro_status status = lastro_format(
        options->devices[0],
        LASTRO_OPTIONS(.flags = options->force ? LASTRO_FORCE : 0, .mirrors = mirrors));
    if (status != LASTRO_OK)
        give_up(lastro_last_error(), status == LASTRO_EXISTS ? "; use --force to erase it" : "");
}

static void leave_out(struct contest *contest, size_t contender, const char *why)
{
    snprintf(contest->results->obstacles[contender], DESCRIPTION_BYTES, "%s", why);
    fprintf(stderr, "%s is left out: %s\n", contest->options->contenders[contender].name, why);
}

static void leave_out_the_unbuilt(struct contest *contest)
{
    for (size_t i = 0; i < contest->options->contender_count; i++) {
        const struct contender *contender = &contest->options->contenders[i];
        if (contender->engine)
            continue;
        char why[DESCRIPTION_BYTES];
        snprintf(why, sizeof why, "this program was built without %s", contender->package);
        leave_out(contest, i, why);
    }
}

static void probe_in_folder(void *state, const char *folder)
{
    struct turn *turn = state;
    turn->setup.folder = folder;
    turn->engine->find_obstacle(&turn->setup, turn->description, sizeof turn->description);
}

static void leave_out_the_hindered(struct contest *contest)
{
    for (size_t i = 0; i < contest->options->contender_count; i++) {
        struct turn turn = new_turn(contest, workload_find("load"), i);
        if (!turn.engine || !turn.engine->find_obstacle)
            continue;
        arena_run((struct arena_job){probe_in_folder, &turn, sizeof turn, false}, "probe");
        arena_remove_store("probe");
        if (*turn.description)
            leave_out(contest, i, turn.description);
    }
}

static void describe_machine(struct results *results)
{
    const struct options *options = &results->options;
    struct utsname system;
    uname(&system);
    snprintf(results->machine, sizeof results->machine, "Linux %s on %s, %ld cores, %.0f GiB",
             system.release, system.machine, sysconf(_SC_NPROCESSORS_ONLN),
             (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / 0x1p30);
    results->counts_at_device =
        meter_sees_device(options->devices[0] ? options->devices[0] : options->folder);
}

void contest_run(struct results *results)
{
    struct contest contest = {.results = results, .options = &results->options};
    describe_machine(results);
    arena_open(contest.options->folder);
    leave_out_the_unbuilt(&contest);
    expect_turns(&contest); /* before a device is erased for nothing */
    if (contest.options->devices[0])
        take_devices(contest.options);
    leave_out_the_hindered(&contest);
    expect_turns(&contest);
    measure_all(&contest);
    arena_close();
}
