#include "bench/contest.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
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
        .setup.threads = workload->threads,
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

static bool uses_device(const struct contest *contest, size_t contender, size_t device)
{
    if (contest->options->contenders[contender].variant.mirrored)
        return contest->options->devices[1];
    return device == 0 && is_on_device(contest, contender);
}

/* Rows, blocks and the log ring, with an eighth more for pages' own bytes and for copies. */
static uint64_t needed_bytes(const struct turn *turn)
{
    enum { FIXED_BYTES = 4 << 20 };
    bool has_rows = turn->workload->start != START_EMPTY || turn->workload->work == &work_load;
    bool has_ring = !turn->engine->take_turn && turn->setup.variant.mode != LASTRO_SHADOW;
    uint64_t data_bytes =
        turn->setup.volume_bytes + (has_rows ? turn->rows * sizeof(struct row) : 0);
    return FIXED_BYTES + data_bytes + data_bytes / 8 + (has_ring ? 2 * turn->setup.log_bytes : 0);
}

/* 0 if no turn uses the device. */
static uint64_t largest_need(const struct contest *contest, size_t device)
{
    uint64_t most = 0;
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        for (size_t i = 0; i < contest->options->contender_count; i++) {
            if (!is_wanted(contest, workload, i) || !uses_device(contest, i, device))
                continue;
            struct turn turn = new_turn(contest, &workloads[workload], i);
            uint64_t bytes = needed_bytes(&turn);
            most = bytes > most ? bytes : most;
        }
    }
    return most;
}

static void expect_device_to_serve(const struct contest *contest, size_t device)
{
    const char *path = contest->options->devices[device];
    uint64_t need = largest_need(contest, device);
    if (need == 0)
        give_up(path,
                ": no turn would use it; leave it out, or see --help for the engines that can");
    char why[DESCRIPTION_BYTES];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);
    if (size < 0) {
        snprintf(why, sizeof why, ": %s", strerror(errno));
        give_up(path, why);
    }
    close(fd);
    if ((uint64_t)size < need) {
        snprintf(why, sizeof why,
                 ": has %" PRIu64 " MiB, and this run needs %" PRIu64 "; lower --rows or --log",
                 (uint64_t)size >> 20, ((need - 1) >> 20) + 1);
        give_up(path, why);
    }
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

static void leave_out_the_hindered(struct contest *contest, bool of_lastro)
{
    for (size_t i = 0; i < contest->options->contender_count; i++) {
        struct turn turn = new_turn(contest, workload_find("load"), i);
        bool is_lastro = contest->options->contenders[i].role == ROLE_LASTRO;
        if (is_lastro != of_lastro || !turn.engine || !turn.engine->find_obstacle)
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
    results->is_in_memory = arena_is_in_memory();
    leave_out_the_unbuilt(&contest);
    leave_out_the_hindered(&contest, false);
    expect_turns(&contest); /* before a device is erased for nothing */
    for (size_t i = 0; i < MAX_DEVICES && contest.options->devices[i]; i++)
        expect_device_to_serve(&contest, i);
    if (contest.options->devices[0])
        take_devices(contest.options);
    leave_out_the_hindered(&contest, true); /* only now, since its probes write to the devices */
    expect_turns(&contest);
    measure_all(&contest);
    arena_close();
}
