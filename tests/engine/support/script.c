#include "tests/engine/support/script.h"

enum { GROUP_CLIENTS = 4, GROUP_TRANSACTIONS = 6 };

struct planner {
    struct history *history;
    struct workload workload;
    struct model model;
};

static void add(struct planner *planner, struct plan *plan, struct change change)
{
    if (model_apply(&planner->model, &change) == LASTRO_OK)
        history_add_change(plan, change);
}

static lastro_bytes noise(struct planner *planner, size_t bytes)
{
    return sample_noise(&planner->workload.random, bytes);
}

/* The table and the volume of an earlier such scene give way to new ones. */
static void plan_names(struct planner *planner)
{
    const struct change changes[] = {
        change_create_table("draft"),
        change_put("draft", sample_key(1), noise(planner, 5000)),
        change_drop(LASTRO_TABLE, "final"),
        {CHANGE_RENAME, LASTRO_TABLE, "draft", .new_name = "final"},
        change_put("final", sample_key(2), noise(planner, 50)),
        change_drop(LASTRO_VOLUME, "image"),
        change_create_volume("image", MIB),
        change_write("image", 1000, noise(planner, 10000)),
        {CHANGE_RESIZE, LASTRO_VOLUME, "image", .bytes = 6000},
    };
    struct plan *plan = history_add(planner->history);
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        add(planner, plan, changes[i]);
}

static void plan_bulk(struct planner *planner, size_t bytes)
{
    struct plan *plan = history_add(planner->history);
    uint64_t offset = random_below(&planner->workload.random, 2 * MIB);
    add(planner, plan, change_write(MAIN_VOLUME, offset, noise(planner, bytes / 2)));
    add(planner, plan,
        change_put(MAIN_TABLE, workload_key(&planner->workload), noise(planner, bytes / 2)));
}

static void plan_scene(struct planner *planner, enum scene_kind kind)
{
    planner->workload.data_only = kind == SCENE_GROUP;
    switch (kind) {
    case SCENE_SINGLE:
        history_add_random(planner->history, &planner->workload, &planner->model);
        break;
    case SCENE_GROUP:
        for (int i = 0; i < GROUP_TRANSACTIONS; i++)
            history_add_random(planner->history, &planner->workload, &planner->model);
        break;
    case SCENE_NAMES:
        plan_names(planner);
        break;
    case SCENE_LARGE:
        plan_bulk(planner, SMALLEST_LOG_BYTES / 5);
        break;
    case SCENE_OVERSIZED:
        plan_bulk(planner, SMALLEST_LOG_BYTES / 3);
        break;
    case SCENE_FLOOD:
        plan_bulk(planner, SMALLEST_CACHE_BYTES * 9 / 8);
        break;
    default:
        break;
    }
}

struct script script_plan(const char *plot, const struct model *model, uint64_t seed)
{
    size_t scenes = strlen(plot);
    require(scenes <= SCRIPT_MAX_SCENES, "the plot is too long");
    struct planner planner = {
        .history = history_create(scenes * GROUP_TRANSACTIONS),
        .workload = {.random = seed, .largest_bytes = 20 * KIB},
        .model = model_copy(model),
    };
    struct script script = {.plot = plot, .history = planner.history};
    for (size_t i = 0; i < scenes; i++) {
        plan_scene(&planner, (enum scene_kind)plot[i]);
        script.first_plan[i + 1] = planner.history->count;
    }
    model_free(&planner.model);
    return script;
}

void script_free(struct script *script)
{
    history_destroy(script->history);
}

static lastro_status play_group(struct rig *rig, struct history *history, size_t first)
{
    lastro_status status = lastro_queue_open(rig->store, &rig->queue);
    if (status == LASTRO_OK) {
        status = history_run(rig, history, first, GROUP_TRANSACTIONS, GROUP_CLIENTS);
        lastro_queue_close(rig->queue);
    }
    rig->queue = NULL;
    return status;
}

static lastro_status play_reopen(struct rig *rig, bool other_mode)
{
    if (other_mode)
        rig->options.mode = rig_info(rig).mode == LASTRO_WAL ? LASTRO_SHADOW : LASTRO_WAL;
    lastro_status status = rig_close(rig);
    return status == LASTRO_OK ? rig_open(rig) : status;
}

static lastro_status play_scene(struct rig *rig, const struct script *script, size_t scene)
{
    switch (script->plot[scene]) {
    case SCENE_GROUP:
        return play_group(rig, script->history, script->first_plan[scene]);
    case SCENE_CHECKPOINT:
        return lastro_checkpoint(rig->store);
    case SCENE_REOPEN:
    case SCENE_OTHER_MODE:
        return play_reopen(rig, script->plot[scene] == SCENE_OTHER_MODE);
    default:
        return history_run(rig, script->history, script->first_plan[scene], 1, 1);
    }
}

lastro_status script_play(struct rig *rig, const struct script *script)
{
    history_rewind(script->history);
    lastro_status status = rig_open(rig);
    for (size_t scene = 0; status == LASTRO_OK && script->plot[scene]; scene++)
        status = play_scene(rig, script, scene);
    return status == LASTRO_OK ? rig_close(rig) : status;
}
