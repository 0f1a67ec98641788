#include "io/flushes.h"

void flushes_init(struct flushes *flushes)
{
    *flushes =
        (struct flushes){.mutex = PTHREAD_MUTEX_INITIALIZER, .ended = PTHREAD_COND_INITIALIZER};
    list_init(&flushes->under_way);
}

void flushes_begin(struct flushes *flushes, struct flush *flush)
{
    pthread_mutex_lock(&flushes->mutex);
    *flush = (struct flush){.number = ++flushes->begun};
    list_append(&flushes->under_way, &flush->link);
    pthread_mutex_unlock(&flushes->mutex);
}

void flushes_end(struct flushes *flushes, struct flush *flush, bool has_failed)
{
    pthread_mutex_lock(&flushes->mutex);
    list_remove(&flush->link);
    flushes->has_failed |= has_failed;
    pthread_cond_broadcast(&flushes->ended);
    pthread_mutex_unlock(&flushes->mutex);
}

bool flushes_confirm(struct flushes *flushes)
{
    pthread_mutex_lock(&flushes->mutex);
    uint64_t last = flushes->begun;
    while (!list_is_empty(&flushes->under_way) &&
           container_of(flushes->under_way.next, struct flush, link)->number <= last)
        pthread_cond_wait(&flushes->ended, &flushes->mutex);
    bool counts = !flushes->has_failed;
    pthread_mutex_unlock(&flushes->mutex);
    return counts;
}
