#include "bench/targets.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

struct target {
    const char *title;
    const char *workload; /* NULL: the worst of all */
    double bound;
    enum base {
        BASE_BEST_RIVAL,
        BASE_BEST_RIVAL_AT_ANY_THREADS,
        BASE_NAMED,
        BASE_NONE,
    } base;
    const char *name;
    enum figure figure; /* for a rate, more is better; for any other, less */
    bool is_shadow;
};

static const struct target targets[] = {
    {"Update, 1 thread", "update", 0.95, .base = BASE_BEST_RIVAL},
    {"Update, 32 threads", "update-32", 1.5, .base = BASE_BEST_RIVAL},
    {"Transfer, 32 threads", "transfer", 1.5, .base = BASE_BEST_RIVAL},
    {"Transfer, 10 hot rows", "hot", 6, .base = BASE_BEST_RIVAL},
    {"Update, 256 on a queue", "queue", 8, .base = BASE_BEST_RIVAL_AT_ANY_THREADS},
    {"Cached read", "read", 1.15, BASE_NAMED, .name = "lmdb"},
    {"Scan of 100 rows", "scan", 1.15, BASE_NAMED, .name = "lmdb"},
    {"Load in key order", "load", 1, BASE_NAMED, .name = "lmdb"},
    {"Space after the load", "load", 1.1, BASE_NAMED, "lmdb", .figure = FIGURE_SPACE_MIB},
    {"File size after the load", "load", 1.1, BASE_NAMED, "lmdb", .figure = FIGURE_FILE_MIB},
    {"Shadow mode, 1 thread", "update", 0.9, BASE_NAMED, "lmdb", .is_shadow = true},
    {"Shadow mode, 32 threads", "update-32", 5, BASE_NAMED, "lmdb", .is_shadow = true},
    {"Uncached read", "uncached", 0.75, BASE_NAMED, .name = "fio"},
    {"1 MiB volume write", "volume-1m", 0.8, BASE_NAMED, .name = "fio"},
    {"Device bytes per byte, 1 MiB", "volume-1m", 1.1, BASE_NONE, .figure = FIGURE_WRITTEN},
    {"4 KiB volume write", "volume-4k", 1, BASE_NAMED, .name = "fio"},
    {"p99 in a checkpoint, to outside", "checkpoint", 3, BASE_NONE,
     .figure = FIGURE_CHECKPOINT_RATIO},
    {"Memory beyond the cache", NULL, 64, BASE_NONE, .figure = FIGURE_PEAK_MIB},
};
_Static_assert(sizeof targets / sizeof *targets == TARGET_COUNT, "count the targets");

/* A median, and where it comes from. */
struct reading {
    double value;
    const char *contender;
    const char *workload;
};

static const struct reading no_reading = {.value = NAN};

static struct reading read_cell(const struct results *results, size_t workload, size_t contender,
                                enum figure figure)
{
    if (contender >= results->options.contender_count)
        return no_reading;
    return (struct reading){results_summary(results, workload, contender, figure).median,
                            results->options.contenders[contender].name, workloads[workload].name};
}

static void keep_higher(struct reading *highest, struct reading reading)
{
    if (isnan(highest->value) || reading.value > highest->value)
        *highest = reading;
}

static size_t find_lastro(const struct results *results, bool is_shadow)
{
    size_t i = 0;
    for (; i < results->options.contender_count; i++) {
        const struct contender *contender = &results->options.contenders[i];
        if (contender->role == ROLE_LASTRO && !*results->obstacles[i] &&
            (contender->variant.mode == LASTRO_SHADOW) == is_shadow)
            break;
    }
    return i;
}

static struct reading read_best_rival(const struct results *results, size_t workload)
{
    return read_cell(results, workload, results_best_rival(results, workload), FIGURE_RATE);
}

static struct reading read_base(const struct results *results, const struct target *target,
                                size_t workload)
{
    struct reading best = no_reading;
    if (target->base == BASE_NAMED) {
        for (size_t i = 0; i < results->options.contender_count; i++)
            if (strcmp(results->options.contenders[i].name, target->name) == 0)
                best = read_cell(results, workload, i, target->figure);
        return best;
    }
    if (target->base == BASE_BEST_RIVAL)
        return read_best_rival(results, workload);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++) {
        if (workloads[i].work != workloads[workload].work || workloads[i].checkpoints ||
            workloads[i].in_flight)
            continue;
        struct reading reading = read_best_rival(results, i);
        if (isnan(reading.value))
            return no_reading; /* this thread count might have been the best */
        keep_higher(&best, reading);
    }
    return best;
}

/* A cache has a least size, which is more than a tenth of a small table. */
static bool is_cache_too_large(const struct workload *workload, uint64_t rows)
{
    return workload->is_uncached &&
           10 * workload_cache_bytes(workload, rows) > rows * sizeof(struct row);
}

/* The most of any turn of any variant. */
static void measure_memory(const struct results *results, struct verdict *verdict)
{
    struct reading worst = no_reading;
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        for (size_t i = 0; i < results->options.contender_count; i++) {
            struct reading excess = read_cell(results, workload, i, FIGURE_CACHE_MIB);
            excess.value =
                results_summary(results, workload, i, FIGURE_PEAK_MIB).most - excess.value;
            if (results->options.contenders[i].role == ROLE_LASTRO)
                keep_higher(&worst, excess);
        }
    }
    verdict->unit = "MiB";
    verdict->measured = worst.value;
    if (!isnan(worst.value))
        snprintf(verdict->basis, sizeof verdict->basis, "%s, in %s", worst.contender,
                 worst.workload);
}

static void measure_ratio(const struct results *results, const struct target *target,
                          struct verdict *verdict)
{
    size_t workload = (size_t)(workload_find(target->workload) - workloads);
    struct reading ours =
        read_cell(results, workload, find_lastro(results, target->is_shadow), target->figure);
    struct reading base = target->base == BASE_NONE ? (struct reading){.value = 1}
                                                    : read_base(results, target, workload);
    if (is_cache_too_large(&workloads[workload], results->options.rows))
        ours = no_reading;
    verdict->unit = "x";
    verdict->measured = base.value > 0 ? ours.value / base.value : NAN;
    if (isnan(verdict->measured))
        return;
    bool is_elsewhere = base.workload && base.workload != ours.workload;
    snprintf(verdict->basis, sizeof verdict->basis, "%s%s%s%s%s", ours.contender,
             base.contender ? " to " : "", base.contender ? base.contender : "",
             is_elsewhere ? " in " : "", is_elsewhere ? base.workload : "");
}

struct verdict targets_judge(const struct results *results, size_t index)
{
    const struct target *target = &targets[index];
    struct verdict verdict = {
        .title = target->title,
        .bound = target->bound,
        .is_ceiling = target->figure != FIGURE_RATE,
    };
    if (target->workload)
        measure_ratio(results, target, &verdict);
    else
        measure_memory(results, &verdict);

    const double slack = 1e-9; /* 1.15 and its like are not exact in binary */
    double hundredths = 100 * verdict.measured;
    hundredths = verdict.is_ceiling ? ceil(hundredths - slack) : floor(hundredths + slack);
    verdict.measured = hundredths / 100;
    verdict.is_met =
        verdict.is_ceiling ? verdict.measured <= verdict.bound : verdict.measured >= verdict.bound;
    return verdict;
}
