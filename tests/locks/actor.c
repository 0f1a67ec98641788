#include "tests/locks/actor.h"

#include <stdlib.h>

bool modes_go_together(enum lock_mode held, enum lock_mode asked)
{
    static const char *const table[MODES] = {"yyyy-", "yy---", "y-y--", "y----", "-----"};
    return table[held][asked] == 'y';
}

struct stage stage_open_under(lastro_deadlock_policy policy, size_t actors)
{
    struct stage stage = {.actors = calloc(actors, sizeof(struct actor))};
    if (!stage.actors)
        abort();
    cr_assert_eq(lock_table_create(policy, &stage.table), LASTRO_OK);
    for (size_t i = 0; i < actors; i++) {
        struct actor *actor = &stage.actors[i];
        cr_assert_eq(lock_owner_create(stage.table, &actor->owner), LASTRO_OK);
        lock_owner_begin(actor->owner, &actor->waiter, i, 0);
    }
    return stage;
}

struct stage stage_open(size_t actors)
{
    return stage_open_under(LASTRO_DETECT, actors);
}

void stage_close(struct stage stage)
{
    lock_table_destroy(stage.table);
    free(stage.actors);
}

static uint64_t wide_space(uint64_t space)
{
    return ~space;
}

lastro_status ask(struct actor *actor, uint64_t item, enum lock_mode mode)
{
    if (item == WIDE)
        return lock_acquire_wide(actor->owner, wide_space(actor->space), mode, true);
    return lock_acquire(actor->owner, (struct lock_name){actor->space, item}, mode);
}

lastro_status try_wide(struct actor *actor, enum lock_mode mode)
{
    return lock_acquire_wide(actor->owner, wide_space(actor->space), mode, false);
}

lastro_status ask_set(struct actor *actor, unsigned items, enum lock_mode mode)
{
    enum { BITS = 32 };
    struct lock_wish wishes[BITS];
    size_t count = 0;
    for (unsigned item = BITS; item-- > 0;)
        if (items >> item & 1)
            wishes[count++] = (struct lock_wish){{actor->space, item}, mode};
    return lock_acquire_set(actor->owner, wishes, count);
}

lastro_status downgrade(struct actor *actor, uint64_t item, enum lock_mode mode)
{
    return lock_downgrade(actor->owner, (struct lock_name){actor->space, item}, mode);
}

lastro_status release_one(struct actor *actor, uint64_t item)
{
    return lock_release(actor->owner, (struct lock_name){actor->space, item});
}

void release(struct actor *actor)
{
    lock_release_all(actor->owner);
}

bool was_woken(struct actor *actor)
{
    return atomic_exchange(&actor->waiter.state, 0) != 0;
}

static void note_entry(void *arg, const struct lock_entry *entry)
{
    struct listed *listed = arg;
    if (listed->count == LISTED_MAX)
        abort();
    listed->entries[listed->count++] = *entry;
}

lastro_status list_locks(struct lock_table *table, struct listed *listed)
{
    listed->count = 0;
    return lock_table_list(table, note_entry, listed);
}

struct lock_entry listed_entry(const struct listed *listed, uint64_t item, uint64_t birth)
{
    struct lock_name name = {item == WIDE ? wide_space(0) : 0, item == WIDE ? 0 : item};
    for (const struct lock_entry *e = listed->entries; e < listed->entries + listed->count; e++)
        if (e->name.space == name.space && e->name.item == name.item && e->birth == birth)
            return *e;
    return (struct lock_entry){0};
}
