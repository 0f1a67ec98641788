/* Listing. Plain locks are reported as they are met; wide ones are pieced together afterwards. */
#include <stdlib.h>

#include "base/error.h"
#include "locks/lock_owner.h"

/* One owner's part in one lock. */
struct share {
    struct lock_name key; /* of a wide lock: its space, and the owner's birth */
    lock_modes held;
    lock_modes asked; /* held or not */
    uint64_t stripe;  /* the last in which it was met, and its place there */
    size_t place;
};

struct listing {
    void (*visit)(void *arg, const struct lock_entry *entry);
    void *arg;
    struct lock_map wide;
};

static void add_request(struct share *share, const struct lock_request *request)
{
    share->held |= request->tentative ? request->kept : request->held;
    share->asked |= request->held | request->wanted;
}

static bool is_waiting(const struct share *share)
{
    return !lock_modes_cover(share->held, share->asked);
}

static void report(const struct listing *listing, struct lock_name name, uint64_t birth,
                   const struct share *share)
{
    struct lock_entry entry = {name, birth, .holds = share->held, .waits = is_waiting(share)};
    if (entry.holds)
        entry.held = lock_modes_join(share->held);
    if (entry.waits)
        entry.wanted = lock_modes_join(share->asked);
    listing->visit(listing->arg, &entry);
}

static lastro_status note_stripe(struct listing *listing, const struct lock_queue *queue,
                                 size_t place)
{
    struct lock_name key = {queue->name.space, queue->requests[place].birth};
    struct share *share = lock_map_find(&listing->wide, key);
    if (!share) {
        share = lock_map_add(&listing->wide, key);
        if (!share)
            return error_no_memory();
        *share = (struct share){.key = key};
    }
    add_request(share, &queue->requests[place]);
    if (queue->name.item >= share->stripe) {
        share->stripe = queue->name.item;
        share->place = place;
    }
    return LASTRO_OK;
}

static lastro_status list_queue(void *arg, const struct lock_queue *queue)
{
    lastro_status status = LASTRO_OK;
    for (size_t i = 0; i < queue->count && status == LASTRO_OK; i++) {
        const struct lock_request *request = &queue->requests[i];
        if (atomic_load(&request->party->departed))
            continue;
        if (request->stripe) {
            status = note_stripe(arg, queue, i);
        } else {
            struct share share = {0};
            add_request(&share, request);
            report(arg, queue->name, request->birth, &share);
        }
    }
    return status;
}

/* By lock; then holders first, and waiters by how far they have come. */
static int compare_shares(const void *left, const void *right)
{
    const struct share *a = left;
    const struct share *b = right;
    if (a->key.space != b->key.space)
        return a->key.space < b->key.space ? -1 : 1;
    if (is_waiting(a) != is_waiting(b))
        return is_waiting(a) ? 1 : -1;
    if (a->stripe != b->stripe)
        return a->stripe > b->stripe ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

lastro_status lock_table_list(struct lock_table *table,
                              void (*visit)(void *arg, const struct lock_entry *entry), void *arg)
{
    struct listing listing = {visit, arg, {.entry_bytes = sizeof(struct share)}};
    lastro_status status = lock_buckets_walk(table->buckets, list_queue, &listing);
    if (status == LASTRO_OK && listing.wide.count) {
        /* This spoils the map for look-ups, of which there are no more. */
        qsort(listing.wide.entries, listing.wide.count, sizeof(struct share), compare_shares);
        for (size_t i = 0; i < listing.wide.count; i++) {
            const struct share *share = lock_map_at(&listing.wide, i);
            report(&listing, (struct lock_name){.space = share->key.space}, share->key.item, share);
        }
    }
    lock_map_free(&listing.wide);
    return status;
}
