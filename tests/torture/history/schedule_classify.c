/* Steps are numbered from 1 where 0 has to mean "none". */
#include <stdlib.h>

#include "tests/torture/history/heap.h"
#include "tests/torture/history/schedule.h"

#define NEVER UINT32_MAX

/* The index of the step that ends a transaction in each way, or NEVER. */
struct end {
    uint32_t commit;
    uint32_t abort;
};

static struct end *find_ends(const struct schedule *schedule)
{
    struct end *ends = heap_array(schedule->txn_count, sizeof *ends);
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++)
        ends[txn] = (struct end){NEVER, NEVER};
    for (uint32_t i = 0; i < schedule->step_count; i++) {
        const struct step *step = &schedule->steps[i];
        if (step->kind == STEP_COMMIT)
            ends[step->txn].commit = i;
        if (step->kind == STEP_ABORT)
            ends[step->txn].abort = i;
    }
    return ends;
}

static bool counts(const struct step *step, const struct end *ends)
{
    return step->kind <= STEP_WRITE && ends[step->txn].abort == NEVER;
}

/* Only conflicts with no write between them make edges. The others follow from those. */
static void sort_by_conflicts(const struct schedule *schedule, const struct end *ends,
                              struct classes *classes)
{
    struct {
        uint32_t write;
        uint32_t read; /* since that write */
    } *last = heap_array(schedule->item_count, sizeof *last);
    uint32_t *read_before = heap_array(schedule->step_count, sizeof *read_before);
    struct graph graph;
    graph_init(&graph, schedule->txn_count);
    const struct step *steps = schedule->steps;
    for (uint32_t i = 0; i < schedule->step_count; i++) {
        if (!counts(&steps[i], ends))
            continue;
        uint32_t item = steps[i].item;
        bool reads = steps[i].kind == STEP_READ;
        if (last[item].write)
            graph_add(&graph, steps[last[item].write - 1].txn, steps[i].txn,
                      reads ? EDGE_WR : EDGE_WW, i);
        if (reads) {
            read_before[i] = last[item].read;
            last[item].read = i + 1;
            continue;
        }
        for (; last[item].read; last[item].read = read_before[last[item].read - 1])
            graph_add(&graph, steps[last[item].read - 1].txn, steps[i].txn, EDGE_RW, i);
        last[item].write = i + 1;
    }
    classes->cycle = graph_sort(&graph, EDGES_ALL, classes->order);
    for (uint32_t i = 0, kept = 0; !classes->cycle.length && i < schedule->txn_count; i++)
        if (ends[classes->order[i]].abort == NEVER)
            classes->order[kept++] = classes->order[i];
    graph_destroy(&graph);
    free(read_before);
    free(last);
}

/* What a view-equivalent order must obey. Transactions are bits, with those that abort left out. */
struct view {
    unsigned count;
    uint32_t txns[SCHEDULE_MAX_VIEW_TXNS];
    unsigned after[SCHEDULE_MAX_VIEW_TXNS];
    /* [k][i]: those that read from i an item that k writes, so that k cannot come between. */
    unsigned shields[SCHEDULE_MAX_VIEW_TXNS][SCHEDULE_MAX_VIEW_TXNS];
    bool tried[1 << SCHEDULE_MAX_VIEW_TXNS];
};

struct view_item {
    unsigned writers;  /* in the whole schedule */
    unsigned written;  /* so far */
    unsigned finished; /* those whose write another has read, and who thus cannot write again */
    unsigned last;     /* the last to write, if `written` */
};

static unsigned view_index(const struct view *view, uint32_t txn)
{
    unsigned index = 0;
    while (view->txns[index] != txn)
        index++;
    return index;
}

/* False if no serial order could give this read the same write. */
static bool view_add_read(struct view *view, struct view_item *item, unsigned reader)
{
    if (item->written >> reader & 1)
        return item->last == reader;
    if (item->written) {
        view->after[reader] |= 1U << item->last;
        item->finished |= 1U << item->last;
    }
    for (unsigned other = 0; other < view->count; other++) {
        if (other == reader || !(item->writers >> other & 1))
            continue;
        if (item->written)
            view->shields[other][item->last] |= 1U << reader;
        else
            view->after[other] |= 1U << reader;
    }
    return true;
}

static bool view_gather(struct view *view, const struct schedule *schedule, const struct end *ends)
{
    struct view_item *items = heap_array(schedule->item_count, sizeof *items);
    const struct step *end = schedule->steps + schedule->step_count;
    for (const struct step *step = schedule->steps; step < end; step++)
        if (counts(step, ends) && step->kind == STEP_WRITE)
            items[step->item].writers |= 1U << view_index(view, step->txn);
    bool possible = true;
    for (const struct step *step = schedule->steps; step < end && possible; step++) {
        if (!counts(step, ends))
            continue;
        struct view_item *item = &items[step->item];
        unsigned index = view_index(view, step->txn);
        if (step->kind == STEP_READ) {
            possible = view_add_read(view, item, index);
        } else {
            possible = !(item->finished >> index & 1);
            item->written |= 1U << index;
            item->last = index;
        }
    }
    for (uint32_t i = 0; i < schedule->item_count; i++)
        view->after[items[i].last] |= items[i].written & ~(1U << items[i].last);
    free(items);
    return possible;
}

static bool view_allows(const struct view *view, unsigned placed, unsigned next)
{
    unsigned needed = view->after[next];
    for (unsigned source = 0; source < view->count; source++)
        if (placed >> source & 1)
            needed |= view->shields[next][source];
    return !(placed >> next & 1) && !(needed & ~placed);
}

/* Who may come next depends on the set that is placed, not on its order: 2^n states, not n!. */
static bool view_search(struct view *view, unsigned placed, uint32_t *order)
{
    if (placed == (1U << view->count) - 1)
        return true;
    if (view->tried[placed])
        return false;
    view->tried[placed] = true;
    for (unsigned next = 0; next < view->count; next++) {
        *order = view->txns[next];
        if (view_allows(view, placed, next) && view_search(view, placed | 1U << next, order + 1))
            return true;
    }
    return false;
}

static bool sort_by_view(const struct schedule *schedule, const struct end *ends, uint32_t *order)
{
    struct view view = {0};
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++)
        if (ends[txn].abort == NEVER)
            view.txns[view.count++] = txn;
    return view_gather(&view, schedule, ends) && view_search(&view, 0, order);
}

static void note(struct breach *breach, const struct step *step, const struct step *write)
{
    if (!breach->step)
        *breach = (struct breach){step, write};
}

/* Here those that abort count too, and an abort uncovers the write before its own. */
static void find_breaches(const struct schedule *schedule, const struct end *ends,
                          struct classes *classes)
{
    uint32_t *last = heap_array(schedule->item_count, sizeof *last);
    uint32_t *covered = heap_array(schedule->step_count, sizeof *covered);
    for (uint32_t i = 0; i < schedule->step_count; i++) {
        const struct step *step = &schedule->steps[i];
        if (step->kind > STEP_WRITE)
            continue;
        uint32_t *top = &last[step->item];
        while (*top && ends[schedule->steps[*top - 1].txn].abort < i)
            *top = covered[*top - 1];
        const struct step *write = *top ? &schedule->steps[*top - 1] : NULL;
        if (write && write->txn != step->txn && ends[write->txn].commit > i) {
            note(&classes->unstrict, step, write);
            if (step->kind == STEP_READ)
                note(&classes->cascading, step, write);
            if (step->kind == STEP_READ && ends[step->txn].commit < ends[write->txn].commit)
                note(&classes->unrecoverable, step, write);
        }
        if (step->kind == STEP_WRITE) {
            covered[i] = *top;
            *top = i + 1;
        }
    }
    free(covered);
    free(last);
}

struct classes schedule_classify(const struct schedule *schedule)
{
    struct classes classes = {.order = heap_array(schedule->txn_count, sizeof *classes.order)};
    struct end *ends = find_ends(schedule);
    for (uint32_t txn = 0; txn < schedule->txn_count; txn++)
        classes.survivors += ends[txn].abort == NEVER;
    sort_by_conflicts(schedule, ends, &classes);
    if (!classes.cycle.length)
        classes.view = VIEW_YES;
    else if (classes.survivors > SCHEDULE_MAX_VIEW_TXNS)
        classes.view = VIEW_UNDECIDED;
    else
        classes.view = sort_by_view(schedule, ends, classes.order) ? VIEW_YES : VIEW_NO;
    find_breaches(schedule, ends, &classes);
    free(ends);
    return classes;
}

void schedule_free_classes(struct classes *classes)
{
    free(classes->cycle.edges);
    free(classes->order);
}
