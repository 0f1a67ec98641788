#include "base/list.h"

enum { MAX_RUNS = 64 };

/* Runs are chained by `next` alone, and end in NULL. */
static struct list *merge(struct list *a, struct list *b,
                          bool (*precedes)(struct list *a, struct list *b))
{
    struct list *merged;
    struct list **tail = &merged;
    while (a && b) {
        struct list **first = precedes(b, a) ? &b : &a;
        *tail = *first;
        tail = &(*first)->next;
        *first = *tail;
    }
    *tail = a ? a : b;
    return merged;
}

void list_sort(struct list *head, bool (*precedes)(struct list *a, struct list *b))
{
    /* runs[i] is empty or holds 2^i links, like the digits of a binary counter. */
    struct list *runs[MAX_RUNS] = {0};
    struct list *run;
    while ((run = list_pop(head))) {
        unsigned i = 0;
        for (; runs[i]; i++) {
            run = merge(runs[i], run, precedes);
            runs[i] = NULL;
        }
        runs[i] = run;
    }
    for (unsigned i = 0; i < MAX_RUNS; i++)
        run = merge(runs[i], run, precedes);
    while (run) {
        struct list *next = run->next;
        list_append(head, run);
        run = next;
    }
}
