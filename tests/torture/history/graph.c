#include "tests/torture/history/graph.h"

#include <assert.h>
#include <stdlib.h>

#include "tests/torture/history/heap.h"

void graph_init(struct graph *graph, uint32_t nodes)
{
    *graph = (struct graph){.nodes = nodes, .count = 1};
    graph->first = heap_array(nodes, sizeof *graph->first);
    graph->edges = heap_reserve(NULL, &graph->capacity, 1, sizeof *graph->edges);
}

void graph_destroy(struct graph *graph)
{
    free(graph->first);
    free(graph->edges);
}

void graph_add(struct graph *graph, uint32_t from, uint32_t to, enum edge_kind kind, uint32_t item)
{
    assert(from < graph->nodes && to < graph->nodes && item < GRAPH_MAX_ITEMS);
    uint32_t last = graph->first[to];
    if (from == to || (last && graph->edges[last].from == from && graph->edges[last].kind == kind))
        return;
    assert(graph->count < UINT32_MAX);
    graph->edges =
        heap_reserve(graph->edges, &graph->capacity, graph->count + 1, sizeof *graph->edges);
    graph->edges[graph->count] = (struct edge){from, last, item, kind};
    graph->first[to] = (uint32_t)graph->count++;
}

/* Breadth first and against the edges, from a node that is known to be on a cycle. */
static struct cycle shortest_cycle(const struct graph *graph, unsigned kinds, uint32_t start)
{
    struct hop {
        uint32_t edge; /* out of this node, toward the start */
        uint32_t to;
    } *hops = heap_array(graph->nodes, sizeof *hops);
    uint32_t *queue = heap_array(graph->nodes + (size_t)1, sizeof *queue);
    queue[0] = start;
    for (size_t head = 0, tail = 1; !hops[start].edge; head++) {
        assert(head < tail);
        for (uint32_t at = graph->first[queue[head]]; at; at = graph->edges[at].next) {
            const struct edge *edge = &graph->edges[at];
            if (kinds >> edge->kind & 1 && !hops[edge->from].edge) {
                hops[edge->from] = (struct hop){at, queue[head]};
                queue[tail++] = edge->from;
            }
        }
    }
    struct cycle cycle = {0};
    size_t capacity = 0;
    for (uint32_t node = start; !cycle.length || node != start; node = hops[node].to) {
        cycle.edges = heap_reserve(cycle.edges, &capacity, cycle.length + 1, sizeof *cycle.edges);
        cycle.edges[cycle.length++] = graph->edges[hops[node].edge];
    }
    free(hops);
    free(queue);
    return cycle;
}

/* Depth first: a node is placed once all that must precede it are. */
struct cycle graph_sort(const struct graph *graph, unsigned kinds, uint32_t *order)
{
    enum { UNSEEN, ON_PATH, PLACED };
    uint8_t *marks = heap_array(graph->nodes, sizeof *marks);
    struct visit {
        uint32_t node;
        uint32_t edge;
    } *path = heap_array(graph->nodes, sizeof *path);
    struct cycle cycle = {0};
    for (uint32_t root = 0; root < graph->nodes && !cycle.length; root++) {
        size_t depth = 0;
        if (marks[root] == UNSEEN) {
            marks[root] = ON_PATH;
            path[depth++] = (struct visit){root, graph->first[root]};
        }
        while (depth && !cycle.length) {
            struct visit *visit = &path[depth - 1];
            if (!visit->edge) {
                marks[visit->node] = PLACED;
                if (order)
                    *order++ = visit->node;
                depth--;
                continue;
            }
            const struct edge *edge = &graph->edges[visit->edge];
            visit->edge = edge->next;
            if (!(kinds >> edge->kind & 1) || marks[edge->from] == PLACED)
                continue;
            if (marks[edge->from] == ON_PATH) {
                cycle = shortest_cycle(graph, kinds, edge->from);
            } else {
                marks[edge->from] = ON_PATH;
                path[depth++] = (struct visit){edge->from, graph->first[edge->from]};
            }
        }
    }
    free(marks);
    free(path);
    return cycle;
}

static const struct edge *find_edge(const struct graph *graph, uint32_t from, uint32_t to,
                                    enum edge_kind kind)
{
    for (uint32_t at = graph->first[to]; at; at = graph->edges[at].next)
        if (graph->edges[at].from == from && graph->edges[at].kind == kind)
            return &graph->edges[at];
    return NULL;
}

struct cycle graph_find_pair(const struct graph *graph, enum edge_kind kind, uint64_t *pairs)
{
    struct cycle cycle = {0};
    *pairs = 0;
    for (uint32_t low = 0; low < graph->nodes; low++) {
        for (uint32_t at = graph->first[low]; at; at = graph->edges[at].next) {
            const struct edge *back = &graph->edges[at];
            if (back->kind != kind || back->from < low)
                continue;
            const struct edge *forth = find_edge(graph, low, back->from, kind);
            if (!forth || find_edge(graph, back->from, low, kind) != back || ++*pairs > 1)
                continue;
            cycle = (struct cycle){2, heap_array(2, sizeof *cycle.edges)};
            cycle.edges[0] = *forth;
            cycle.edges[1] = *back;
        }
    }
    return cycle;
}
