#include "locks/lock_policy.h"

#include "base/error.h"

static lastro_status victim_of(lastro_deadlock_policy policy)
{
    static const char *const messages[] = {
        [LASTRO_DETECT] = "deadlock detection: this transaction was chosen from some that wait "
                          "for each other; run it again",
        [LASTRO_WAIT_DIE] = "deadlock prevention by wait-die: this transaction would wait for an "
                            "older one; run it again",
        [LASTRO_WOUND_WAIT] = "deadlock prevention by wound-wait: this transaction is in the way "
                              "of an older one; run it again",
        [LASTRO_NO_WAIT] = "deadlock prevention by no-wait: this transaction would wait for a "
                           "lock; run it again",
    };
    return error_literal(LASTRO_DEADLOCK, messages[policy]);
}

lastro_status lock_owner_check(struct lock_owner *owner)
{
    bool wounded = atomic_load(&owner->party.attempt) & LOCK_WOUNDED;
    return wounded ? victim_of(LASTRO_WOUND_WAIT) : LASTRO_OK;
}

lastro_status lock_policy_admit(struct lock_owner *owner, const struct lock_queue *queue,
                                const struct lock_request *request, bool wait)
{
    lastro_deadlock_policy policy = owner->table->policy;
    if (wait && policy == LASTRO_DETECT)
        return LASTRO_OK;

    struct lock_prospect prospect = lock_queue_prospect(queue, request);
    bool kills = policy == LASTRO_WAIT_DIE && prospect.delays_younger;
    bool dies = (policy == LASTRO_WAIT_DIE && prospect.waits_for_older) ||
                (policy == LASTRO_WOUND_WAIT && prospect.delays_older) ||
                (policy == LASTRO_NO_WAIT && prospect.waits);
    if (!wait)
        return prospect.waits || kills || dies ? LASTRO_BUSY : LASTRO_OK;
    if (dies && policy == LASTRO_WOUND_WAIT)
        atomic_store(&owner->party.attempt, owner->attempt | LOCK_WOUNDED);
    return dies ? victim_of(policy) : LASTRO_OK;
}

void lock_policy_after_upgrade(const struct lock_owner *owner, const struct lock_queue *queue)
{
    if (owner->table->policy != LASTRO_WAIT_DIE)
        return;
    const struct lock_request *own = lock_queue_find(queue, &owner->party);
    for (const struct lock_request *other = own + 1; other < queue->requests + queue->count;
         other++)
        if (other->birth > own->birth && lock_request_waits_for(other, own))
            lock_party_wake(other->party);
}

lastro_status lock_policy_review(const struct lock_owner *owner, const struct lock_queue *queue)
{
    lastro_deadlock_policy policy = owner->table->policy;
    if (policy == LASTRO_DETECT)
        return LASTRO_OK;
    const struct lock_request *own = lock_queue_find(queue, &owner->party);
    if (policy == LASTRO_WAIT_DIE)
        return lock_queue_prospect(queue, own).waits_for_older ? victim_of(policy) : LASTRO_OK;

    for (size_t i = 0; i < queue->count; i++) {
        const struct lock_request *other = &queue->requests[i];
        if (other->birth > own->birth && lock_request_waits_for(own, other))
            lock_party_wound(other->party, other->attempt);
    }
    return LASTRO_OK;
}

lastro_status lock_policy_wait(struct lock_owner *owner, struct lock_name name)
{
    if (!owner->searched) {
        uint64_t cost = owner->added_cost + min_u64(owner->locks_held, ~owner->added_cost);
        lock_party_begin_wait(&owner->party, name, ++owner->last_ticket,
                              deadlock_worth(cost, owner->restarts));
        if (owner->table->policy == LASTRO_DETECT &&
            deadlock_break_cycles(&owner->search) != LASTRO_OK)
            return error_no_memory();
        owner->searched = true;
    }
    if (atomic_load(&owner->party.ticket) == LOCK_CONDEMNED)
        return victim_of(LASTRO_DETECT);
    return lock_owner_check(owner) == LASTRO_OK ? LASTRO_PENDING : LASTRO_DEADLOCK;
}
