/*
 * A trail: the way through an archive that leads to a timeline's latest commit. It is a line of
 * sessions, each of which went on from a state of the one before. What a session made after that
 * state is left aside: it was never acknowledged, or the store was set back to before it.
 *
 * Where the archive lacks a session, the trail breaks, and goes on with the newest before that.
 */
#ifndef ENGINE_COPY_TRAIL_H
#define ENGINE_COPY_TRAIL_H

#include "engine/copy/segment.h"

struct trail {
    struct shelf shelf;
    uint8_t identity[ROOT_IDENTITY_BYTES];
    size_t count;
    struct leg {
        const struct cover *cover; /* of the session's newest segment */
        uint64_t until;            /* the last generation that is taken from it */
        bool is_linked;            /* the next leg is known to go on from it, or there is none */
    } * legs;                      /* the latest first */
    const struct shelved *torn;    /* the segment in which the last reading ended, if it is torn */
};

/*
 * With `lineage`, it leads to the latest of those sessions. trail_close follows, whatever the
 * result. It accepts one that is zeroed, too.
 */
lastro_status trail_open(struct trail *trail, const char *path, const uint8_t *identity,
                         const struct lineage *lineage);
void trail_close(struct trail *trail);

/* Whether a backup is of a history that the store has left since. */
bool trail_has_left(const struct trail *trail, const struct cover *backup);
/* Whether a session is known to have been followed by another before it came to this state. */
bool trail_has_passed_over(const struct trail *trail, struct mark state);
/* Delivers as much as it can. If later commits lie beyond a gap or damage, that is the obstacle. */
lastro_status trail_read(struct trail *trail, struct history *history);

#endif
