/*
 * Owners: what each has asked for, and the course of a request from asking to release.
 *
 * 1. Every request in a queue has a claim in its owner's map. The claim is made first, so nothing
 *    can fail once the request is published.
 * 2. Whoever publishes a change wakes those whom it granted a lock.
 * 3. An owner that lacks the memory to leave a queue departs: it declares its requests void, and
 *    those who wait remove them. It asks for nothing new until all are gone.
 */
#include "locks/lock_table.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"
#include "base/memory.h"
#include "locks/deadlock.h"

struct lock_table {
    struct lock_bucket *buckets;
    _Atomic(struct lock_owner *) owners;
    atomic_size_t departed_owners; /* nearly always zero, which saves looking for them */
};

/* An owner's own record of a request. A grant shows here only once the owner has seen it. */
struct claim {
    struct lock_name name;
    lock_modes held;
    lock_modes wanted;
};

struct lock_owner {
    union {
        struct lock_party party;
        char line[CACHE_LINE_BYTES]; /* others read it, so the private rest keeps off it */
    };
    struct lock_table *table;
    struct lock_owner *next;
    struct lock_map claims;
    struct claim *queued; /* no claim is added while this is set, so it does not move */
    bool searched;        /* the wait for `queued` has begun, and its cycles are broken */
    uint64_t last_ticket;
    struct lock_access access;
    struct deadlock_search search;
};

lastro_status lock_table_create(struct lock_table **table)
{
    struct lock_table *made = memory_lines(sizeof *made);
    if (made)
        made->buckets = lock_buckets_create();
    if (!made || !made->buckets) {
        free(made);
        return error_no_memory();
    }
    *table = made;
    return LASTRO_OK;
}

static void owner_destroy(struct lock_owner *owner)
{
    for (size_t i = 0; i < owner->claims.count; i++) {
        const struct claim *claim = lock_map_at(&owner->claims, i);
        lock_buckets_drop(owner->table->buckets, claim->name);
    }
    lock_map_free(&owner->claims);
    lock_access_destroy(&owner->access);
    deadlock_search_destroy(&owner->search);
    free(owner);
}

void lock_table_destroy(struct lock_table *table)
{
    if (!table)
        return;
    struct lock_owner *owner = atomic_load(&table->owners);
    while (owner) {
        struct lock_owner *next = owner->next;
        owner_destroy(owner);
        owner = next;
    }
    lock_buckets_destroy(table->buckets);
    free(table);
}

lastro_status lock_owner_create(struct lock_table *table, struct lock_owner **owner)
{
    struct lock_owner *made = memory_lines(sizeof *made);
    if (!made)
        return error_no_memory();
    made->table = table;
    made->claims.entry_bytes = sizeof(struct claim);
    made->access.buckets = table->buckets;
    deadlock_search_init(&made->search, &made->party, &made->access);
    made->next = atomic_exchange(&table->owners, made); /* only lock_table_destroy follows it */
    *owner = made;
    return LASTRO_OK;
}

void lock_owner_begin(struct lock_owner *owner, struct waiter *waiter, uint64_t birth)
{
    atomic_store_explicit(&owner->party.waiter, waiter, memory_order_release);
    atomic_store_explicit(&owner->party.birth, birth, memory_order_release);
}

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

/* The one way to ask, upgrade, withdraw and release: sets the owner's request, and its claim. */
static lastro_status set_request(struct lock_owner *owner, struct claim *claim, lock_modes held,
                                 lock_modes wanted)
{
    struct lock_request request = {.party = &owner->party, .held = held, .wanted = wanted};
    lastro_status status;
    do {
        struct lock_view view;
        lock_view_open(&view, &owner->access, claim->name);
        status = lock_view_change(&view, request);
        if (status == LASTRO_OK) {
            bool granted = announce_grants(owner, &view);
            claim->held = granted ? held | wanted : held;
            claim->wanted = granted ? 0 : wanted;
        }
        lock_view_close(&view);
    } while (status == LASTRO_CONFLICT);
    return status;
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

static bool is_granted(struct lock_owner *owner, struct lock_name name)
{
    struct lock_view view;
    lock_view_open(&view, &owner->access, name);
    bool granted = !lock_queue_find(view.queue, &owner->party)->wanted;
    lock_view_close(&view);
    return granted;
}

static void end_wait(struct lock_owner *owner)
{
    if (owner->queued)
        lock_party_end_wait(&owner->party);
    owner->searched = false;
}

/* Looks how the queued request stands. A grant outranks a verdict: that cycle is gone. */
static lastro_status await_grant(struct lock_owner *owner)
{
    struct claim *claim = owner->queued;
    if (evict_departed(owner, claim->name) != LASTRO_OK)
        return error_no_memory();
    if (is_granted(owner, claim->name)) {
        end_wait(owner);
        owner->queued = NULL;
        claim->held |= claim->wanted;
        claim->wanted = 0;
        return LASTRO_OK;
    }
    if (!owner->searched) {
        lock_party_begin_wait(&owner->party, claim->name, ++owner->last_ticket);
        if (deadlock_break_cycles(&owner->search) != LASTRO_OK)
            return error_no_memory();
        owner->searched = true;
    }
    if (atomic_load(&owner->party.ticket) == LOCK_CONDEMNED)
        return error_literal(LASTRO_DEADLOCK, "deadlock: this transaction is the youngest of some "
                                              "that wait for each other; run it again");
    return LASTRO_PENDING;
}

/* Takes back the queued request, even if it has been granted since the owner last looked. */
static lastro_status withdraw(struct lock_owner *owner)
{
    end_wait(owner);
    lastro_status status = set_request(owner, owner->queued, owner->queued->held, 0);
    if (status == LASTRO_OK)
        owner->queued = NULL;
    return status;
}

static struct claim *add_claim(struct lock_owner *owner, struct lock_name name)
{
    struct claim *claim = lock_map_add(&owner->claims, name);
    if (claim)
        *claim = (struct claim){.name = name};
    return claim;
}

lastro_status lock_acquire(struct lock_owner *owner, struct lock_name name, enum lock_mode mode)
{
    if (atomic_load(&owner->party.departed)) {
        lock_release_all(owner);
        if (atomic_load(&owner->party.departed))
            return error_no_memory();
    }

    lock_modes wanted = lock_modes_of(mode);
    struct claim *claim = lock_map_find(&owner->claims, name);
    if (claim && lock_modes_cover(claim->held, wanted))
        return LASTRO_OK;
    if (claim && claim->wanted == wanted)
        return await_grant(owner);

    if (owner->queued && withdraw(owner) != LASTRO_OK)
        return error_no_memory();
    if (!claim)
        claim = add_claim(owner, name);
    if (!claim || set_request(owner, claim, claim->held, wanted) != LASTRO_OK)
        return error_no_memory();
    if (!claim->wanted)
        return LASTRO_OK;
    owner->queued = claim;
    return await_grant(owner);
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

void lock_release_all(struct lock_owner *owner)
{
    end_wait(owner);
    owner->queued = NULL;

    bool all_gone = true;
    for (size_t i = owner->claims.count; i > 0; i--) {
        struct claim *claim = lock_map_at(&owner->claims, i - 1);
        if ((claim->held || claim->wanted) && set_request(owner, claim, 0, 0) != LASTRO_OK) {
            depart_from(owner, claim->name);
            all_gone = false;
        }
    }
    if (all_gone) {
        lock_map_clear(&owner->claims);
        set_departed(owner, false);
    }
}
