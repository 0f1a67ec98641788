#include "tests/locks/actor.h"

#include <stdlib.h>

struct stage stage_open(size_t actors)
{
    struct stage stage = {.actors = calloc(actors, sizeof(struct actor))};
    if (!stage.actors)
        abort();
    cr_assert_eq(lock_table_create(LASTRO_DETECT, &stage.table), LASTRO_OK);
    for (size_t i = 0; i < actors; i++) {
        struct actor *actor = &stage.actors[i];
        cr_assert_eq(lock_owner_create(stage.table, &actor->owner), LASTRO_OK);
        lock_owner_begin(actor->owner, &actor->waiter, i, 0);
    }
    return stage;
}

void stage_close(struct stage stage)
{
    lock_table_destroy(stage.table);
    free(stage.actors);
}

lastro_status ask(struct actor *actor, uint64_t item, enum lock_mode mode)
{
    return lock_acquire(actor->owner, (struct lock_name){actor->space, item}, mode);
}

void release(struct actor *actor)
{
    lock_release_all(actor->owner);
}

bool was_woken(struct actor *actor)
{
    return atomic_exchange(&actor->waiter.state, 0) != 0;
}
