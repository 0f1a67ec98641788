#include "locks/lock_claim.h"

#include "base/error.h"
#include "locks/lock_policy.h"

/* After a change: wakes the others whom it granted the lock, and tells if it did so to `owner`. */
static bool announce_grants(struct lock_owner *owner, const struct lock_view *view)
{
    bool own_grant = false;
    size_t left = view->grants;
    for (size_t i = view->queue->count; left > 0; i--) {
        const struct lock_request *request = &view->queue->requests[i - 1];
        if (!request->just_granted)
            continue;
        left--;
        if (request->party == &owner->party)
            own_grant = true;
        else
            lock_party_wake(request->party);
    }
    return own_grant;
}

/* The part of a claim that publishing changes. It travels in a register, as a claim would not. */
struct terms {
    lock_modes held;
    lock_modes wanted;
    bool tentative;
    bool wait;
};

static struct lock_request request_for(struct lock_owner *owner, const struct lock_claim *claim,
                                       struct terms terms)
{
    return (struct lock_request){
        .party = &owner->party,
        .birth = owner->birth,
        .attempt = owner->attempt,
        .held = terms.held,
        .wanted = terms.wanted,
        .kept = claim->kept,
        .tentative = terms.tentative,
        .stripe = claim->stripe,
    };
}

/*
 * The one way to ask, upgrade, withdraw and release: publishes `next`, and notes it in the claim.
 * The policy judges the very version that is replaced, so no edge escapes it.
 */
static lastro_status publish(struct lock_owner *owner, struct lock_claim *claim, struct terms next)
{
    struct lock_request request = request_for(owner, claim, next);
    lastro_status status;
    do {
        struct lock_view view;
        lock_view_open(&view, &owner->access, claim->name);
        status = next.wanted && view.queue->count
                     ? lock_policy_admit(owner, view.queue, &request, next.wait)
                     : LASTRO_OK;
        if (status == LASTRO_OK)
            status = lock_view_change(&view, request);
        if (status == LASTRO_OK) {
            if (next.held && next.wanted)
                lock_policy_after_upgrade(owner, view.queue);
            bool granted = announce_grants(owner, &view);
            claim->held = granted ? next.held | next.wanted : next.held;
            claim->wanted = granted ? 0 : next.wanted;
            claim->tentative = next.tentative;
        }
        lock_view_close(&view);
    } while (status == LASTRO_CONFLICT);
    return status;
}

static lastro_status hold_only(struct lock_owner *owner, struct lock_claim *claim, lock_modes held)
{
    return publish(owner, claim, (struct terms){.held = held});
}

static struct lock_party *find_departed(const struct lock_queue *queue)
{
    for (size_t i = 0; i < queue->count; i++)
        if (atomic_load(&queue->requests[i].party->departed))
            return queue->requests[i].party;
    return NULL;
}

/* A party that returns has left the queue first, so a late eviction finds its view out of date. */
static lastro_status evict_departed(struct lock_owner *owner, struct lock_name name)
{
    bool more = atomic_load(&owner->table->departed_owners) > 0;
    lastro_status status = LASTRO_OK;
    while (more && status != LASTRO_NO_MEMORY) {
        struct lock_view view;
        lock_view_open(&view, &owner->access, name);
        struct lock_request nothing = {.party = find_departed(view.queue)};
        more = nothing.party != NULL;
        status = more ? lock_view_change(&view, nothing) : LASTRO_OK;
        announce_grants(owner, &view);
        lock_view_close(&view);
    }
    return status;
}

static void end_wait(struct lock_owner *owner)
{
    if (owner->queued)
        lock_party_end_wait(&owner->party);
    owner->searched = false;
}

/* A grant outranks the verdict of a search: that cycle is gone. */
lastro_status lock_claim_await(struct lock_owner *owner)
{
    struct lock_claim *claim = owner->queued;
    if (evict_departed(owner, claim->name) != LASTRO_OK)
        return error_no_memory();

    struct lock_view view;
    lock_view_open(&view, &owner->access, claim->name);
    bool granted = !lock_queue_find(view.queue, &owner->party)->wanted;
    lastro_status status = granted ? LASTRO_OK : lock_policy_review(owner, view.queue);
    lock_view_close(&view);
    if (!granted)
        return status == LASTRO_OK ? lock_policy_wait(owner, claim->name) : status;

    end_wait(owner);
    owner->queued = NULL;
    claim->held |= claim->wanted;
    claim->wanted = 0;
    return LASTRO_OK;
}

static struct terms asking_for(lock_modes held, enum lock_mode mode, unsigned how)
{
    lock_modes asked = lock_modes_of(mode);
    lock_modes wanted = held ? lock_modes_of(lock_modes_join(held | asked)) : asked;
    return (struct terms){held, wanted, how & TAKE_TENTATIVE, how & TAKE_WAITING};
}

lastro_status lock_claim_take(struct lock_owner *owner, struct lock_name name, enum lock_mode mode,
                              unsigned how)
{
    struct lock_claim *claim = lock_map_find(&owner->claims, name);
    if (claim && lock_modes_cover(claim->held, lock_modes_of(mode)))
        return LASTRO_OK;
    if (!claim) {
        claim = lock_map_add(&owner->claims, name);
        if (!claim)
            return error_no_memory();
        *claim = (struct lock_claim){.name = name, .stripe = how & TAKE_STRIPE};
    }
    if (!claim->unsettled) {
        claim->unsettled = true;
        claim->next_unsettled = owner->unsettled;
        owner->unsettled = lock_map_position(&owner->claims, claim) + 1;
    }

    lastro_status status = evict_departed(owner, name);
    if (status == LASTRO_OK)
        status = publish(owner, claim, asking_for(claim->held, mode, how));
    if (status != LASTRO_OK || !claim->wanted)
        return status == LASTRO_NO_MEMORY ? error_no_memory() : status;
    owner->queued = claim;
    return lock_claim_await(owner);
}

bool lock_claim_is_free(struct lock_owner *owner, struct lock_name name, enum lock_mode mode)
{
    const struct lock_claim *claim = lock_map_find(&owner->claims, name);
    if (claim && lock_modes_cover(claim->held, lock_modes_of(mode)))
        return true;
    struct lock_claim now = claim ? *claim : (struct lock_claim){0};
    struct lock_request request = request_for(owner, &now, asking_for(now.held, mode, 0));

    evict_departed(owner, name); /* without the memory for it, the lock is not free */
    struct lock_view view;
    lock_view_open(&view, &owner->access, name);
    lastro_status status = lock_policy_admit(owner, view.queue, &request, false);
    lock_view_close(&view);
    return status == LASTRO_OK;
}

static struct lock_claim *unsettled_at(const struct lock_owner *owner, uint32_t link)
{
    return lock_map_at(&owner->claims, link - 1);
}

lastro_status lock_claims_confirm(struct lock_owner *owner)
{
    for (uint32_t link = owner->unsettled; link;) {
        struct lock_claim *claim = unsettled_at(owner, link);
        if (claim->tentative && hold_only(owner, claim, claim->held) != LASTRO_OK)
            return LASTRO_NO_MEMORY;
        link = claim->next_unsettled;
    }
    return LASTRO_OK;
}

static void settle_first(struct lock_owner *owner, struct lock_claim *first)
{
    first->unsettled = false;
    owner->unsettled = first->next_unsettled;
}

void lock_claims_keep(struct lock_owner *owner)
{
    while (owner->unsettled) {
        struct lock_claim *claim = unsettled_at(owner, owner->unsettled);
        owner->locks_held += !claim->kept && (!claim->stripe || claim->name.item == owner->home);
        claim->kept = claim->held;
        settle_first(owner, claim);
    }
}

lastro_status lock_claims_give_back(struct lock_owner *owner)
{
    end_wait(owner);
    owner->queued = NULL;
    while (owner->unsettled) {
        struct lock_claim *claim = unsettled_at(owner, owner->unsettled);
        if ((claim->wanted || claim->held != claim->kept) &&
            hold_only(owner, claim, claim->kept) != LASTRO_OK)
            return LASTRO_NO_MEMORY;
        settle_first(owner, claim);
        /* Only the last claim can go without moving another, which the list might lead to. */
        if (!claim->held && lock_map_position(&owner->claims, claim) == owner->claims.count - 1)
            lock_map_remove(&owner->claims, claim);
    }
    return LASTRO_OK;
}

lastro_status lock_claim_reduce(struct lock_owner *owner, struct lock_claim *claim,
                                lock_modes modes)
{
    /*
     * Searches rely on a waiter giving up nothing, so a wait for another lock ends here. The
     * request keeps its place, and the repeated call begins a new wait, with a search of its own.
     */
    end_wait(owner);
    lastro_status status = hold_only(owner, claim, modes);
    if (owner->queued)
        lock_party_wake(&owner->party);
    if (status != LASTRO_OK)
        return error_no_memory();

    claim->kept = modes;
    owner->locks_held -= !modes;
    if (!modes && !owner->unsettled)
        lock_map_remove(&owner->claims, claim);
    return LASTRO_OK;
}

static void set_departed(struct lock_owner *owner, bool departed)
{
    if (atomic_load(&owner->party.departed) == departed)
        return;
    atomic_store(&owner->party.departed, departed);
    if (departed)
        atomic_fetch_add(&owner->table->departed_owners, 1);
    else
        atomic_fetch_sub(&owner->table->departed_owners, 1);
}

/* Needs no memory. Whoever joins the queue too late to be woken here sees the departure itself. */
static void depart_from(struct lock_owner *owner, struct lock_name name)
{
    set_departed(owner, true);
    struct lock_view view;
    lock_view_open(&view, &owner->access, name);
    for (size_t i = 0; i < view.queue->count; i++) {
        const struct lock_request *request = &view.queue->requests[i];
        if (request->wanted && request->party != &owner->party)
            lock_party_wake(request->party);
    }
    lock_view_close(&view);
}

void lock_claims_drop(struct lock_owner *owner)
{
    end_wait(owner);
    owner->queued = NULL;
    owner->unsettled = 0;
    owner->locks_held = 0;

    bool all_gone = true;
    for (size_t i = owner->claims.count; i > 0; i--) {
        struct lock_claim *claim = lock_map_at(&owner->claims, i - 1);
        claim->kept = 0;
        if ((claim->held || claim->wanted) && hold_only(owner, claim, 0) != LASTRO_OK) {
            depart_from(owner, claim->name);
            all_gone = false;
        }
    }
    if (all_gone) {
        lock_map_clear(&owner->claims);
        set_departed(owner, false);
    }
}
