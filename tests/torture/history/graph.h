/* A precedence graph. Sorting it takes linear time, and does not recurse. */
#ifndef TESTS_TORTURE_HISTORY_GRAPH_H
#define TESTS_TORTURE_HISTORY_GRAPH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Why one transaction must come before another. */
enum edge_kind {
    EDGE_WW,        /* the later overwrote it */
    EDGE_WR,        /* the later read its write */
    EDGE_RW,        /* the later overwrote what it read */
    EDGE_WR_ABSENT, /* the later found nothing where it had deleted */
    EDGE_RW_ABSENT, /* the later wrote where it had found nothing: a phantom */
    EDGE_BEGAN,     /* it began first, and both are in timestamp order */
};
enum { EDGES_ALL = (1 << (EDGE_BEGAN + 1)) - 1, GRAPH_MAX_ITEMS = 1 << 28 };

struct edge {
    uint32_t from;
    uint32_t next; /* into the same node; 0 ends the list */
    uint32_t item : 28;
    uint32_t kind : 4;
};

struct graph {
    uint32_t nodes;
    uint32_t *first; /* for each node, an edge into it */
    struct edge *edges;
    size_t count; /* edges[0] is not used */
    size_t capacity;
};

/* Each edge leads to the `from` of the next, and the last to that of the first. */
struct cycle {
    size_t length; /* 0: there is none */
    struct edge *edges;
};

void graph_init(struct graph *graph, uint32_t nodes);
void graph_destroy(struct graph *graph);
/* An edge from a node to itself is left out. */
void graph_add(struct graph *graph, uint32_t from, uint32_t to, enum edge_kind kind, uint32_t item);

/*
 * Considers the edges whose kinds are bits of `kinds`. Either fills `order`, which may be NULL,
 * keeping low nodes early, or returns a cycle that is the shortest through one of its nodes.
 */
struct cycle graph_sort(const struct graph *graph, unsigned kinds, uint32_t *order);

/* Counts the pairs of nodes with an edge of this kind each way, and returns the first. */
struct cycle graph_find_pair(const struct graph *graph, enum edge_kind kind, uint64_t *pairs);

#endif
