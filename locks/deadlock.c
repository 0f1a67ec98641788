/*
 * 1. Only a new wait closes a cycle, and each party searches after it has begun its wait. So the
 *    last member of a cycle to begin sees all of it.
 * 2. The search reads each queue at a different instant, so what it finds is only a suspicion. A
 *    cycle counts once it is shown to have been whole at one instant.
 * 3. A condemned party waits for nobody: it is about to leave.
 * 4. The search is breadth first. A longer cycle may take in bystanders who merely stand in the
 *    same queue, and whose going would free nobody.
 */
#include "locks/deadlock.h"

#include "base/bytes.h"

/* From so many restarts on, age alone counts. The oldest of all thus loses at most so often. */
enum { SPARED_RESTARTS = 2 };

struct visit {
    struct lock_name key;
    struct lock_party *party;
    uint64_t ticket;
    size_t reached_from; /* the position of a visit that waits for this one; the origin's is 0 */
    bool subsumed;       /* all that it waits for has been reached by another way */
};

uint64_t deadlock_worth(uint64_t cost, unsigned restarts)
{
    return restarts >= SPARED_RESTARTS ? UINT64_MAX : min_u64(cost, UINT64_MAX - 1);
}

static struct lock_name key_of(const struct lock_party *party)
{
    return (struct lock_name){.item = (uintptr_t)party};
}

static struct visit *visit_at(const struct deadlock_search *search, size_t position)
{
    return lock_map_at(&search->visits, position);
}

/* Puts a party on the list of those to visit, if it waits and is not there yet. */
static lastro_status reach(struct deadlock_search *search, struct lock_party *party, size_t from)
{
    uint64_t ticket = atomic_load(&party->ticket);
    if (ticket == LOCK_NOT_WAITING || ticket == LOCK_CONDEMNED ||
        lock_map_find(&search->visits, key_of(party)))
        return LASTRO_OK;
    struct visit *visit = lock_map_add(&search->visits, key_of(party));
    if (!visit)
        return LASTRO_NO_MEMORY;
    *visit = (struct visit){key_of(party), party, ticket, .reached_from = from};
    return LASTRO_OK;
}

/*
 * Reaches all whom the visit at `position` waits for; LASTRO_DEADLOCK if the origin is one. The
 * latest go first, since they subsume the rest: that keeps a long queue from being read once for
 * each of its members. An edge to the origin is never passed over, for it is what we look for.
 */
static lastro_status follow_edges(struct deadlock_search *search, size_t position,
                                  const struct lock_queue *queue)
{
    const struct lock_request *waiting = lock_queue_find(queue, visit_at(search, position)->party);
    if (!waiting || !waiting->wanted)
        return LASTRO_OK;

    lastro_status status = LASTRO_OK;
    for (size_t i = queue->count; i > 0 && status == LASTRO_OK; i--) {
        const struct lock_request *other = &queue->requests[i - 1];
        if (other->party != search->origin && lock_request_subsumes(waiting, other)) {
            struct visit *visit = lock_map_find(&search->visits, key_of(other->party));
            if (visit)
                visit->subsumed = true;
        } else if (lock_request_waits_for(waiting, other)) {
            status = other->party == search->origin ? LASTRO_DEADLOCK
                                                    : reach(search, other->party, position);
        }
    }
    return status;
}

/* On LASTRO_DEADLOCK, `*last` is the position of a visit that seems to wait for the origin. */
static lastro_status find_cycle(struct deadlock_search *search, size_t *last)
{
    lastro_status status = reach(search, search->origin, 0);
    for (size_t at = 0; at < search->visits.count && status == LASTRO_OK; at++) {
        if (visit_at(search, at)->subsumed)
            continue;
        struct lock_view view;
        lock_view_open(&view, search->access, lock_party_awaited(visit_at(search, at)->party));
        status = follow_edges(search, at, view.queue);
        lock_view_close(&view);
        *last = at;
    }
    return status;
}

/* If so, it also gives the birth of `party`. */
static bool waits_for(struct lock_access *access, struct lock_party *party,
                      const struct lock_party *other, uint64_t *birth)
{
    struct lock_view view;
    lock_view_open(&view, access, lock_party_awaited(party));
    const struct lock_request *waiting = lock_queue_find(view.queue, party);
    const struct lock_request *blocking = lock_queue_find(view.queue, other);
    bool waits = waiting && blocking && lock_request_waits_for(waiting, blocking);
    if (waits)
        *birth = waiting->birth;
    lock_view_close(&view);
    return waits;
}

/* Walks a cycle backwards: NULL comes after the origin. */
static const struct visit *predecessor(const struct deadlock_search *search,
                                       const struct visit *visit)
{
    return visit->party == search->origin ? NULL : visit_at(search, visit->reached_from);
}

/*
 * Reads every edge again, and then every ticket. A party that has kept its ticket gave up nothing
 * meanwhile, so an edge to it, once seen, has stayed: all were there between the two rounds.
 * Returns the member of least worth, or NULL if the cycle is not proven.
 */
static const struct visit *choose_victim(struct deadlock_search *search, const struct visit *last)
{
    const struct visit *victim = NULL;
    uint64_t victim_worth = 0;
    uint64_t victim_birth = 0;
    const struct lock_party *successor = search->origin;
    for (const struct visit *visit = last; visit; visit = predecessor(search, visit)) {
        uint64_t birth;
        if (!waits_for(search->access, visit->party, successor, &birth))
            return NULL;
        uint64_t worth = atomic_load(&visit->party->worth);
        if (!victim || worth < victim_worth || (worth == victim_worth && birth > victim_birth)) {
            victim = visit;
            victim_worth = worth;
            victim_birth = birth;
        }
        successor = visit->party;
    }
    for (const struct visit *visit = last; visit; visit = predecessor(search, visit))
        if (atomic_load(&visit->party->ticket) != visit->ticket)
            return NULL;
    return victim;
}

static void break_cycle(struct deadlock_search *search, const struct visit *last)
{
    const struct visit *victim = choose_victim(search, last);
    if (victim && lock_party_condemn(victim->party, victim->ticket) &&
        victim->party != search->origin)
        lock_party_wake(victim->party);
}

lastro_status deadlock_break_cycles(struct deadlock_search *search)
{
    /* Each further round follows a step forward: a verdict of ours, or another thread's change. */
    lastro_status status;
    do {
        size_t last = 0;
        status = find_cycle(search, &last);
        if (status == LASTRO_DEADLOCK)
            break_cycle(search, visit_at(search, last));
        lock_map_clear(&search->visits);
    } while (status == LASTRO_DEADLOCK);
    return status;
}

void deadlock_search_init(struct deadlock_search *search, struct lock_party *origin,
                          struct lock_access *access)
{
    *search = (struct deadlock_search){origin, access, {.entry_bytes = sizeof(struct visit)}};
}

void deadlock_search_destroy(struct deadlock_search *search)
{
    lock_map_free(&search->visits);
}
