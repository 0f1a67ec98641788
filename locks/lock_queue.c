#include "locks/lock_queue.h"

#include <string.h>

enum { S = 1 << LOCK_SHARED, X = 1 << LOCK_EXCLUSIVE };

/* All that the lock table knows about modes. It is symmetric. */
static const lock_modes conflict_table[] = {
    [LOCK_SHARED] = X,
    [LOCK_EXCLUSIVE] = S | X,
};

static lock_modes conflicts_of(lock_modes modes)
{
    lock_modes conflicts = 0;
    for (size_t mode = 0; mode < sizeof conflict_table / sizeof *conflict_table; mode++)
        if (modes & lock_modes_of(mode))
            conflicts |= conflict_table[mode];
    return conflicts;
}

bool lock_modes_cover(lock_modes strong, lock_modes weak)
{
    return !(conflicts_of(weak) & ~conflicts_of(strong));
}

bool lock_request_waits_for(const struct lock_request *waiting, const struct lock_request *other)
{
    if (other == waiting)
        return false;
    bool goes_first = !waiting->held && (other->held || other < waiting);
    return conflicts_of(waiting->wanted) & (other->held | (goes_first ? other->wanted : 0));
}

bool lock_request_subsumes(const struct lock_request *waiting, const struct lock_request *other)
{
    return !waiting->held && !other->held && other < waiting &&
           lock_modes_cover(waiting->wanted, other->wanted);
}

/* The count, if the party has no request here. */
static size_t position_of(const struct lock_queue *queue, const struct lock_party *party)
{
    size_t at = 0;
    while (at < queue->count && queue->requests[at].party != party)
        at++;
    return at;
}

const struct lock_request *lock_queue_find(const struct lock_queue *queue,
                                           const struct lock_party *party)
{
    size_t at = position_of(queue, party);
    return at < queue->count ? &queue->requests[at] : NULL;
}

static bool try_grant(struct lock_request *request, lock_modes in_the_way)
{
    if (conflicts_of(request->wanted) & in_the_way)
        return false;
    request->held |= request->wanted;
    request->wanted = 0;
    request->just_granted = true;
    return true;
}

/* Applies lock_request_waits_for to all pairs, in linear time: it sums up the others' modes. */
static size_t grant(struct lock_queue *queue)
{
    struct lock_request *end = queue->requests + queue->count;
    struct lock_request *first_waiting = end;
    lock_modes held = 0;
    lock_modes held_by_several = 0;
    for (struct lock_request *request = queue->requests; request < end; request++) {
        request->just_granted = false;
        held_by_several |= held & request->held;
        held |= request->held;
        if (request->wanted && first_waiting == end)
            first_waiting = request;
    }

    size_t grants = 0;
    lock_modes wanted_ahead = 0;
    for (struct lock_request *upgrade = first_waiting; upgrade < end; upgrade++) {
        if (!upgrade->held || !upgrade->wanted)
            continue;
        lock_modes wanted = upgrade->wanted;
        wanted_ahead |= wanted;
        if (try_grant(upgrade, held_by_several | (held & ~upgrade->held))) {
            held_by_several |= held & wanted;
            held |= wanted;
            grants++;
        }
    }
    for (struct lock_request *newcomer = first_waiting; newcomer < end; newcomer++) {
        if (newcomer->held)
            continue;
        lock_modes in_the_way = held | wanted_ahead;
        wanted_ahead |= newcomer->wanted;
        grants += try_grant(newcomer, in_the_way);
    }
    return grants;
}

size_t lock_queue_set(struct lock_queue *queue, struct lock_request request)
{
    size_t at = position_of(queue, request.party);
    bool present = at < queue->count;
    if (!lock_request_is_empty(request)) {
        queue->requests[at] = request;
        queue->count += !present;
    } else if (present) {
        queue->count--;
        memmove(&queue->requests[at], &queue->requests[at + 1],
                (queue->count - at) * sizeof request);
    }
    return grant(queue);
}
