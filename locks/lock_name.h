#ifndef LOCKS_LOCK_NAME_H
#define LOCKS_LOCK_NAME_H

#include "base/random.h"
#include "locks/lock_table.h"

static inline bool lock_name_equals(struct lock_name a, struct lock_name b)
{
    return a.item == b.item && a.space == b.space;
}

static inline uint64_t lock_name_hash(struct lock_name name)
{
    return random_mix(random_mix(name.space) + name.item);
}

#endif
