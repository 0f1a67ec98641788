/* An engine, set up in one way: a line in each of the report's tables. */
#ifndef BENCH_CONTENDER_H
#define BENCH_CONTENDER_H

#include "bench/engine.h"

enum role { ROLE_LASTRO, ROLE_RIVAL, ROLE_LIMIT };

struct contender {
    char name[64];
    enum role role;
    const struct engine *engine; /* NULL if this program was built without it... */
    const char *package;         /* ...for want of this */
    struct variant variant;
};

/* All that are not Lastro. It ends with one whose name is empty. */
extern const struct contender other_contenders[];

bool contender_find(const char *name, struct contender *contender);

/* The rivals need a file system. */
static inline bool contender_takes_devices(const struct contender *contender)
{
    return contender->role != ROLE_RIVAL;
}

#endif
