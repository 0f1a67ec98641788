#include "engine/page/lineage.h"

#include "base/random.h"

void lineage_begin_session(struct lineage *lineage, uint64_t after)
{
    struct session *sessions = lineage->sessions;
    if (sessions[0].after < after)
        memmove(sessions + 1, sessions, (LINEAGE_SESSIONS - 1) * sizeof *sessions);
    sessions[0] = (struct session){after, random_unique()};
}

struct session lineage_session_of(const struct lineage *lineage, uint64_t generation)
{
    for (size_t i = 0; i < LINEAGE_SESSIONS; i++)
        if (lineage->sessions[i].stamp && lineage->sessions[i].after < generation)
            return lineage->sessions[i];
    return (struct session){0};
}
