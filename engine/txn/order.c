#include "engine/txn/order.h"

void order_init(struct order *order)
{
    pthread_mutex_init(&order->mutex, NULL);
    list_init(&order->line);
}

uint64_t order_join(struct order *order, struct order_place *place, struct waiter *waiter,
                    _Atomic uint64_t *births)
{
    pthread_mutex_lock(&order->mutex);
    uint64_t birth = ++*births;
    place->waiter = waiter;
    place->is_first = list_is_empty(&order->line);
    list_append(&order->line, &place->link);
    pthread_mutex_unlock(&order->mutex);
    return birth;
}

void order_leave(struct order *order, struct order_place *place)
{
    if (!place->waiter)
        return;
    struct waiter *next = NULL;
    pthread_mutex_lock(&order->mutex);
    list_remove(&place->link);
    place->waiter = NULL;
    if (place->is_first && !list_is_empty(&order->line)) {
        struct order_place *first = container_of(order->line.next, struct order_place, link);
        next = first->waiter;
        first->is_first = true;
    }
    pthread_mutex_unlock(&order->mutex);
    if (next)
        waiter_wake(next);
}
