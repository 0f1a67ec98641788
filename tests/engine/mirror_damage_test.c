/* Any one block of any one member is overwritten, or a whole member is gone. */
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"

enum { BLOCKS = 6 * MIB / BLOCK_BYTES };

/* A closed or crashed store, from which each damaged one is cloned. */
struct scene {
    struct rig *rig;
    struct rig *earlier; /* a few checkpoints ago */
    struct rig *penultimate;
    struct model model;
    struct model without_last; /* what `penultimate` holds */
    bool crashed;
    uint64_t trials;
    uint64_t noticed;
};

static void commit_noise(struct scene *scene, size_t number, size_t bytes)
{
    lastro_bytes data = sample_noise(&scene->rig->random, bytes);
    require_ok(workload_commit(scene->rig, &scene->model,
                               number % 2 ? change_put(MAIN_TABLE, sample_key(number), data)
                                          : change_write(MAIN_VOLUME, number * 3000, data)));
}

/* Every kind of block is there, but few of each. The last three commits are in no checkpoint. */
static struct scene set_scene(struct rig_options options, bool crashed)
{
    options.capacity_bytes = BLOCKS * BLOCK_BYTES;
    struct scene scene = {.rig = rig_start_with(options), .crashed = crashed};
    scene.model = workload_start(scene.rig);
    commit_noise(&scene, 0, 5000);
    scene.earlier = rig_clone(scene.rig, 0);
    rig_reopen(scene.rig);
    for (size_t number = 1; number < 16; number += 2)
        commit_noise(&scene, number, number == 1 ? 5000 : 1500);
    require_ok(lastro_checkpoint(scene.rig->store));
    commit_noise(&scene, 2, 5000);
    commit_noise(&scene, 17, 100);
    scene.penultimate = rig_clone(scene.rig, 0);
    scene.without_last = model_copy(&scene.model);
    commit_noise(&scene, 19, 5000);
    if (crashed)
        rig_crash(scene.rig);
    else
        require_ok(rig_close(scene.rig));
    return scene;
}

static void clear_scene(struct scene *scene)
{
    model_free(&scene->model);
    model_free(&scene->without_last);
    rig_destroy(scene->penultimate);
    rig_destroy(scene->earlier);
    rig_destroy(scene->rig);
}

/* Takes a damaged clone, and destroys it. */
typedef void judge_fn(struct scene *scene, struct rig *damaged, unsigned medium, uint64_t number);

static void try_impostors(struct scene *scene, unsigned medium, uint64_t number,
                          struct block previous, judge_fn *judge)
{
    const struct rig *rig = scene->rig;
    static const char *const names[] = {"zeros", "the written block before it", "an older self",
                                        "the next member's", "garbage"};
    struct block impostors[COUNT_OF(names)] = {
        [1] = previous,
        [2] = medium_peek(&scene->earlier->media[medium], number),
        [3] = medium_peek(&rig->media[(medium + 1) % rig->count], number),
    };
    memcpy(impostors[4].bytes, sample_noise(&scene->rig->random, BLOCK_BYTES).data, BLOCK_BYTES);
    for (size_t i = 0; i < COUNT_OF(impostors); i++) {
        bool is_new = !block_equals(impostors[i], medium_peek(&rig->media[medium], number));
        for (size_t j = 0; j < i; j++)
            is_new &= !block_equals(impostors[i], impostors[j]);
        if (!is_new)
            continue;
        harness_context("member %u, block %" PRIu64 ", %s, %s", medium + 1, number, names[i],
                        scene->crashed ? "crashed" : "closed");
        struct rig *damaged = rig_clone(rig, ++scene->trials);
        medium_poke(&damaged->media[medium], number, impostors[i]);
        judge(scene, damaged, medium, number);
    }
}

/* Each block that was ever written, in turn; and then all the others at once. */
static void damage_every_block(struct scene *scene, unsigned medium, judge_fn *judge)
{
    struct rig *unwritten = rig_clone(scene->rig, 0);
    struct block previous = {{0}};
    for (uint64_t number = 0; number < BLOCKS; number = harness_next(number)) {
        struct block block = medium_peek(&scene->rig->media[medium], number);
        if (bytes_are_zero(block.bytes, BLOCK_BYTES)) {
            medium_spoil(&unwritten->media[medium], number);
        } else {
            try_impostors(scene, medium, number, previous, judge);
            previous = block;
        }
    }
    harness_context("member %u, every block that was never written", medium + 1);
    judge(scene, unwritten, medium, 0);
}

/* ---- With a mirror ---- */

/* The check at the end reads every copy, so the scrub has left none that is bad. */
static void loses_nothing(struct scene *scene, struct rig *damaged, unsigned medium,
                          uint64_t number)
{
    (void)number;
    require_ok(rig_open(damaged));
    require_ok(compare_store(damaged, &scene->model));
    mirrored_scrub(damaged);
    lastro_member member = mirrored_member(damaged, medium);
    require_equal(member.state, LASTRO_MEMBER_CURRENT);
    scene->noticed += member.repaired_blocks > 0;
    rig_finish(damaged);
}

static void survives_every_block(struct rig_options options)
{
    for (int crashed = 0; crashed < 2; crashed++) {
        struct scene scene = set_scene(options, crashed);
        for (unsigned medium = 0; medium < scene.rig->count; medium++)
            damage_every_block(&scene, medium, loses_nothing);
        harness_note("%" PRIu64 " trials, %" PRIu64 " repairs", scene.trials, scene.noticed);
        require(scene.noticed >= min_u64(20, harness_scaled(20)), "the damage missed the data");
        clear_scene(&scene);
    }
}

TestInBothModes(mirror_damage, any_one_block_of_either_member_costs_nothing)
{
    survives_every_block((struct rig_options){.mode = mode, .mirrors = 1});
}

TestInBothModes(mirror_damage, any_one_block_costs_nothing_with_a_mirrored_log)
{
    survives_every_block((struct rig_options){.mode = mode, .mirrors = 1, .log_members = 2});
}

/* ---- Without one ---- */

static bool is_in_newest_frame(const struct scene *scene, unsigned medium, uint64_t number)
{
    return number >= LOG_FIRST_BLOCK && number < DATA_FIRST_BLOCK &&
           !block_equals(medium_peek(&scene->rig->media[medium], number),
                         medium_peek(&scene->penultimate->media[medium], number));
}

/* compare_store ends the test at a wrong answer. */
static void answers_rightly_or_not_at_all(struct scene *scene, struct rig *damaged, unsigned medium,
                                          uint64_t number)
{
    bool looks_torn = scene->crashed && is_in_newest_frame(scene, medium, number);
    lastro_status status = rig_open(damaged);
    if (status == LASTRO_OK)
        status = compare_store(damaged, looks_torn ? &scene->without_last : &scene->model);
    if (status != LASTRO_OK) {
        require(number >= LOG_FIRST_BLOCK && !looks_torn, "refused: %s", lastro_last_error());
        require_status(status, LASTRO_CORRUPT);
        scene->noticed++;
    }
    if (status != LASTRO_OK && damaged->store)
        require_status(lastro_check(damaged->store, NULL, NULL), LASTRO_CORRUPT);
    rig_destroy(damaged);
}

static void never_answers_wrongly(struct rig_options options)
{
    for (int crashed = 0; crashed < 2; crashed++) {
        struct scene scene = set_scene(options, crashed);
        for (unsigned medium = 0; medium < scene.rig->count; medium++)
            damage_every_block(&scene, medium, answers_rightly_or_not_at_all);
        require(scene.noticed >= min_u64(20, harness_scaled(20)), "the damage missed the data");
        clear_scene(&scene);
    }
}

TestInBothModes(lone_damage, no_one_block_gives_a_wrong_answer_but_the_newest_frame)
{
    never_answers_wrongly((struct rig_options){.mode = mode});
}

Test(lone_damage_wal, with_a_log_member_no_one_block_gives_a_wrong_answer)
{
    never_answers_wrongly((struct rig_options){.mode = LASTRO_WAL, .log_members = 1});
}

/* ---- A whole member ---- */

enum fate { UNNAMED, DEAD, WIPED, FATES };

static void survives_without(struct scene *scene, unsigned medium, enum fate fate)
{
    harness_context("member %u, fate %d, crashed %d", medium + 1, fate, scene->crashed);
    struct rig *rig = rig_clone(scene->rig, medium);
    struct model model = model_copy(&scene->model);
    unsigned spare = rig_add_medium(rig, rig->media[medium].for_log);
    if (fate == DEAD)
        sim_disk_stop(rig->media[medium].disk);
    else if (fate == WIPED)
        medium_copy(&rig->media[spare], &rig->media[medium]);
    else
        rig->options.left_out |= 1U << medium;

    require_refusal(rig_open(rig), LASTRO_NOT_FOUND, "degraded");
    require_ok(mirrored_open(rig, rig->options.left_out, LASTRO_DEGRADED));
    require_report(rig->reports, LASTRO_WARNING, "is missing");
    require_ok(compare_store(rig, &model));
    workload_run(rig, &model, 10);

    rig->options.left_out |= 1U << medium;
    require_ok(lastro_mirror_detach(rig->store, medium + 1));
    require_ok(mirrored_attach(rig, spare, 0));
    require_ok(lastro_mirror_wait(rig->store));
    rig_crash(rig);
    require_ok(rig_open(rig));
    mirrored_finish(rig, &model);
}

TestInBothModes(mirror_damage, a_whole_member_costs_nothing)
{
    for (unsigned variant = 0; variant < 4; variant++) {
        struct rig_options options = {.mode = mode, .mirrors = 1, .log_members = variant & 2};
        struct scene scene = set_scene(options, variant & 1);
        for (unsigned medium = 0; medium < scene.rig->count; medium++)
            for (enum fate fate = 0; fate < FATES; fate++)
                survives_without(&scene, medium, fate);
        clear_scene(&scene);
    }
}

TestInBothModes(mirror_damage, one_member_of_each_kind_out_of_three_is_enough)
{
    struct scene scene =
        set_scene((struct rig_options){.mode = mode, .mirrors = 2, .log_members = 3}, true);
    for (unsigned pair = 0; pair < 9; pair++) {
        struct rig *rig = rig_clone(scene.rig, pair);
        require_ok(mirrored_open(rig, ~(1U << pair % 3 | 8U << pair / 3), LASTRO_DEGRADED));
        compare_and_check(rig, &scene.model);
        rig_destroy(rig);
    }
    clear_scene(&scene);
}

Test(mirror_damage_wal, the_loss_of_the_whole_log_is_refused_only_after_a_crash)
{
    for (int crashed = 0; crashed < 2; crashed++) {
        struct scene scene = set_scene((struct rig_options){.log_members = 2}, crashed);
        struct rig *rig = scene.rig;
        if (crashed) {
            require_refusal(mirrored_open(rig, ~1U, LASTRO_DEGRADED), LASTRO_NOT_FOUND, "log");
            require_ok(rig_open(rig));
            require_ok(rig_close(rig));
        }
        /* The ring among the data takes over, so that a second crash needs no log member. */
        require_ok(mirrored_open(rig, ~1U, LASTRO_DEGRADED));
        commit_noise(&scene, 13, 100);
        rig_crash(rig);
        require_ok(rig_open(rig));
        require_ok(lastro_mirror_wait(rig->store));
        compare_and_check(rig, &scene.model);
        clear_scene(&scene);
    }
}
