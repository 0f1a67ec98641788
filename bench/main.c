/* lastro-bench: the order of the turns. README.md gives the method. */
#include <stdlib.h>
#include <string.h>

#include "bench/arena.h"
#include "bench/fail.h"
#include "bench/report.h"
#include "bench/turn.h"

struct contest {
    struct options options;
    struct results results;
    /* Each engine has a store that lasts from turn to turn. */
    bool loaded[CONTENDER_COUNT];
    uint64_t digests[CONTENDER_COUNT];
};

static struct turn new_turn(const struct contest *contest, const struct workload *workload,
                            size_t contender)
{
    return (struct turn){
        .engine = contenders[contender].engine,
        .workload = workload,
        .rows = contest->options.rows,
        .seconds = contest->options.seconds,
    };
}

static void take_in_folder(void *state, const char *folder)
{
    struct turn *turn = state;
    turn->folder = folder;
    turn_take(turn);
}

static void take_turn(struct turn *turn, const char *store)
{
    arena_run((struct arena_job){take_in_folder, turn, sizeof *turn, false}, store);
}

static void take_on_empty_store(struct turn *turn)
{
    take_turn(turn, "load");
    arena_remove_store("load");
}

static void take_on_lasting_store(struct contest *contest, struct turn *turn, size_t contender)
{
    const char *store = contenders[contender].name;
    if (!contest->loaded[contender]) {
        struct turn load = new_turn(contest, workload_load, contender);
        take_turn(&load, store);
        contest->loaded[contender] = true;
    }
    turn->digest = contest->digests[contender];
    take_turn(turn, store);
    contest->digests[contender] = turn->digest;
}

static void measure(struct contest *contest, size_t workload, unsigned run, size_t contender)
{
    struct turn turn = new_turn(contest, &workloads[workload], contender);
    turn.seed = workload * MAX_RUNS + run; /* every engine meets the same rows */
    if (turn.workload->loads)
        take_on_empty_store(&turn);
    else
        take_on_lasting_store(contest, &turn, contender);

    contest->results.rates[workload][contender][run] = turn.rate;
    memcpy(contest->results.descriptions[contender], turn.description, sizeof turn.description);
    fprintf(stderr, "%-9s  run %u  %-13s %10.0f a second\n", turn.workload->name, run + 1,
            contenders[contender].name, turn.rate);
}

/* Returns the number of turns. */
static unsigned measure_all(struct contest *contest)
{
    unsigned turns = 0;
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        for (unsigned run = 0; run < contest->options.runs; run++) {
            for (size_t i = 0; i < CONTENDER_COUNT; i++) {
                /* Back and forth, so that a machine that drifts favours no one. */
                size_t contender = run % 2 == 0 ? i : CONTENDER_COUNT - 1 - i;
                if (options_include(&contest->options, workload, contender)) {
                    measure(contest, workload, run, contender);
                    turns++;
                }
            }
        }
    }
    return turns;
}

int main(int argc, char **argv)
{
    static struct contest contest;
    contest.options = options_parse(argc, argv);

    arena_open(contest.options.folder);
    unsigned turns = measure_all(&contest);
    arena_close();

    fflush(stdout);
    if (turns == 0)
        fail("none of these engines can run any of these workloads");
    report_print(stdout, &contest.options, &contest.results);
    if (fflush(stdout) != 0)
        fail("cannot write the report");
    return EXIT_SUCCESS;
}
