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
void order_join(struct order *order, struct order_place *place, struct waiter *waiter);
/* Does nothing to one that is in no line. */
void order_leave(struct order *order, struct order_place *place);

static inline bool order_must_wait(const struct order_place *place)
{
    return place->waiter && !place->is_first;
}

#endif
