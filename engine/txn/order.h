/*
 * The order of LASTRO_TIMESTAMP: its transactions stand in line from their beginning, and only the
 * first may lock or commit. So those behind hold nothing that it could be waiting for.
 */
#ifndef ENGINE_TXN_ORDER_H
#define ENGINE_TXN_ORDER_H

#include <pthread.h>

#include "base/list.h"
#include "base/waiter.h"

struct order {
    pthread_mutex_t mutex;
    struct list line;
};

/* Zeroed, it stands in no line. */
struct order_place {
    struct list link;
    struct waiter *waiter; /* woken when it comes first; NULL if it is in no line */
    atomic_bool is_first;
};

void order_init(struct order *order);
/* Gives its birth, counted here so that the line is in the order of age. */
uint64_t order_join(struct order *order, struct order_place *place, struct waiter *waiter,
                    _Atomic uint64_t *births);
/* Does nothing to one that is in no line. */
void order_leave(struct order *order, struct order_place *place);

static inline bool order_must_wait(const struct order_place *place)
{
    return place->waiter && !place->is_first;
}

#endif
