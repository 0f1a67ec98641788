#include "tests/locks/race.h"

#include "tests/locks/probe.h"

void call_make(void *call)
{
    struct call *made = call;
    made->outcome = move_make(&made->move, made->stage);
}

void at_every_step(lastro_deadlock_policy policy, void (*run)(struct race *race))
{
    struct race race = {.gap = 1, .froze = true};
    while (race.froze) {
        struct stage stage = stage_open_under(policy, 3);
        race.table = stage.table;
        race.old = &stage.actors[0];
        race.middle = &stage.actors[1];
        race.young = &stage.actors[2];
        run(&race);
        stage_close(stage);
        race.step += !race.froze_again;
        race.gap = race.froze_again ? race.gap + 1 : 1;
    }
    cr_assert_gt(race.step, 4);
}

void freeze_amid(struct race *race, struct actor *actor, enum verb verb, unsigned item,
                 enum lock_mode mode)
{
    race->call = (struct call){
        .move = {.verb = verb, .item = item, .mode = mode},
        .stage = {race->table, actor},
    };
    race->froze = probe_freeze(race->step, call_make, &race->call);
}

void freeze_in(struct race *race, struct actor *actor, unsigned item, enum lock_mode mode)
{
    freeze_amid(race, actor, ASK, item, mode);
}

lastro_status thaw(const struct race *race)
{
    probe_thaw();
    return race->call.outcome;
}

lastro_status settle(struct actor *actor, unsigned item, lastro_status status)
{
    return status == LASTRO_PENDING && was_woken(actor) ? ask(actor, item, X) : status;
}
