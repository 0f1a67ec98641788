/*
 * 1. A node is a committed transaction's rank by commit number. Node 0 is the empty store.
 * 2. An item's versions are in the order of their nodes. A deletion makes a version too.
 * 3. Point p is the state after node p.
 * 4. Commit numbers only propose the order of versions. If the graph has no cycle, its sorting is
 *    a serial order whatever they were.
 */
#include "tests/torture/history/check.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "tests/torture/history/heap.h"

#define NO_VERSION UINT32_MAX

/* Keeps the search for a snapshot bounded when a broken store gave none. */
enum { MAX_POINT_ROUNDS = 4096 };

/* Those of node 0 come first, one for each item, and those of any node are adjacent. */
struct version {
    uint32_t node;
    uint32_t before;
    uint32_t overwriter;  /* a node; 0 if none */
    uint32_t last_absent; /* this version, or the latest before it that has no value */
};

struct rank {
    uint64_t key;
    uint32_t txn;
    uint32_t first_version;
};

struct checker {
    const struct history *history;
    lastro_isolation isolation;
    struct verdict *verdict;
    struct rank *nodes;
    uint32_t node_count;
    uint32_t *node_of;
    struct version *versions;
    uint32_t latest[RECORD_ITEMS]; /* before the node at hand */
    uint32_t *sources;             /* the version that each of its reads saw */
    size_t source_capacity;
    struct graph graph;
};

static const struct record *record_of(const struct checker *checker, uint32_t node)
{
    return &checker->history->records[checker->nodes[node].txn];
}

static void note(struct checker *checker, enum anomaly anomaly, uint32_t node, uint32_t other_txn,
                 uint32_t item)
{
    struct finding *finding = &checker->verdict->anomalies[anomaly];
    if (!finding->count++)
        *finding = (struct finding){1, checker->nodes[node].txn, other_txn, item};
}

/* By radix, which is stable: equal keys stay in the order of beginning. */
static void sort_ranks(struct checker *checker, uint64_t largest)
{
    struct rank *spare = heap_array(checker->node_count, sizeof *spare);
    for (unsigned shift = 0; shift < 64 && largest >> shift; shift += 8) {
        struct rank *ranks = checker->nodes;
        uint32_t starts[257] = {0};
        for (uint32_t i = 0; i < checker->node_count; i++)
            starts[(ranks[i].key >> shift & 255) + 1]++;
        for (unsigned digit = 1; digit < 256; digit++)
            starts[digit] += starts[digit - 1];
        for (uint32_t i = 0; i < checker->node_count; i++)
            spare[starts[ranks[i].key >> shift & 255]++] = ranks[i];
        checker->nodes = spare;
        spare = ranks;
    }
    free(spare);
}

/* One that wrote nothing goes after the last commit that it saw or, if ordered, had to wait for. */
static void rank_nodes(struct checker *checker)
{
    const struct history *history = checker->history;
    checker->nodes = heap_array(history->count + (size_t)1, sizeof *checker->nodes);
    checker->node_count = 1;
    uint64_t largest = 0;
    uint64_t last_ordered = 0;
    for (uint32_t txn = 1; txn <= history->count; txn++) {
        const struct record *record = &history->records[txn];
        if (!record->committed)
            continue;
        uint64_t key = record->final ? largest | 1 : 2 * record->number + !record->writes;
        if (record->ordered && !record->writes && key < last_ordered)
            key = last_ordered | 1;
        last_ordered = record->ordered ? key : last_ordered;
        largest = key > largest ? key : largest;
        checker->nodes[checker->node_count++] = (struct rank){.key = key, .txn = txn};
    }
    sort_ranks(checker, largest);
    checker->node_of = heap_array(history->count + (size_t)1, sizeof *checker->node_of);
    for (uint32_t node = 1; node < checker->node_count; node++) {
        const struct rank *rank = &checker->nodes[node];
        checker->node_of[rank->txn] = node;
        if (node > 1 && rank->key % 2 == 0 && rank->key == rank[-1].key)
            note(checker, ANOMALY_SHARED_NUMBER, node, rank[-1].txn, 0);
    }
}

static void rewind_items(struct checker *checker)
{
    for (uint32_t item = 0; item < RECORD_ITEMS; item++)
        checker->latest[item] = item;
}

static void chain_versions(struct checker *checker)
{
    size_t total = RECORD_ITEMS;
    for (uint32_t node = 1; node < checker->node_count; node++)
        total += record_of(checker, node)->writes;
    assert(total < NO_VERSION);
    struct version *versions = checker->versions = heap_array(total, sizeof *versions);
    uint32_t count = 0;
    for (; count < RECORD_ITEMS; count++)
        versions[count] = (struct version){.before = count, .last_absent = count};
    rewind_items(checker);
    for (uint32_t node = 1; node < checker->node_count; node++) {
        const struct record *record = record_of(checker, node);
        checker->nodes[node].first_version = count;
        for (uint32_t i = 0; i < record->writes; i++, count++) {
            struct stamp write = record->stamps[record->reads + i];
            uint32_t before = checker->latest[write.item];
            uint32_t last_absent = write.txn ? versions[before].last_absent : count;
            versions[before].overwriter = node;
            versions[count] = (struct version){node, before, 0, last_absent};
            checker->latest[write.item] = count;
        }
    }
}

static uint32_t find_source(struct checker *checker, uint32_t node, struct stamp read)
{
    uint32_t writer = read.txn <= checker->history->count ? checker->node_of[read.txn] : 0;
    const struct record *record = record_of(checker, writer);
    if (!writer || read.attempt != record->restarts % RECORD_ATTEMPTS) {
        note(checker, ANOMALY_ABORTED_READ, node, read.txn, read.item);
        return NO_VERSION;
    }
    if (writer >= node)
        note(checker, ANOMALY_FUTURE_READ, node, read.txn, read.item);
    for (uint32_t i = 0; i < record->writes; i++)
        if (memcmp(&record->stamps[record->reads + i], &read, sizeof read) == 0)
            return checker->nodes[writer].first_version + i;
    note(checker, ANOMALY_INTERMEDIATE_READ, node, read.txn, read.item);
    return NO_VERSION;
}

static uint32_t absent_by(const struct checker *checker, uint32_t version, uint32_t point)
{
    const struct version *versions = checker->versions;
    version = versions[version].last_absent;
    while (versions[version].node > point)
        version = versions[versions[version].before].last_absent;
    return version;
}

/*
 * Finds the latest point before `node` at which all of its reads hold, and gives each read of
 * nothing the version of that point. False if there is no such point.
 */
static bool find_point(struct checker *checker, uint32_t node, uint32_t *point)
{
    const struct record *record = record_of(checker, node);
    *point = node - 1;
    for (unsigned round = 0; round < MAX_POINT_ROUNDS; round++) {
        uint32_t start = *point;
        for (uint32_t i = 0; i < record->reads; i++) {
            uint32_t *source = &checker->sources[i];
            if (!record->stamps[i].txn)
                *source = absent_by(checker, *source, *point);
            if (*source == NO_VERSION)
                continue;
            const struct version *version = &checker->versions[*source];
            if (version->node > *point)
                return false;
            if (version->overwriter && version->overwriter <= *point)
                *point = version->overwriter - 1;
        }
        if (*point == start)
            return true;
    }
    return false;
}

static void take_latest_absent(struct checker *checker, const struct record *record)
{
    for (uint32_t i = 0; i < record->reads; i++)
        if (!record->stamps[i].txn)
            checker->sources[i] =
                checker->versions[checker->latest[record->stamps[i].item]].last_absent;
}

/* Returns the point of its snapshot or, if it had none, the point just before it. */
static uint32_t resolve_reads(struct checker *checker, uint32_t node)
{
    const struct record *record = record_of(checker, node);
    checker->sources = heap_reserve(checker->sources, &checker->source_capacity, record->reads,
                                    sizeof *checker->sources);
    for (uint32_t i = 0; i < record->reads; i++)
        if (record->stamps[i].txn)
            checker->sources[i] = find_source(checker, node, record->stamps[i]);
    take_latest_absent(checker, record);
    uint32_t point;
    if (record->final)
        return node - 1;
    if (find_point(checker, node, &point))
        return point;
    if (checker->isolation == LASTRO_SNAPSHOT)
        note(checker, ANOMALY_NO_SNAPSHOT, node, 0, 0);
    take_latest_absent(checker, record);
    return node - 1;
}

static void link_reads(struct checker *checker, uint32_t node)
{
    const struct record *record = record_of(checker, node);
    for (uint32_t i = 0; i < record->reads; i++) {
        if (checker->sources[i] == NO_VERSION)
            continue;
        struct stamp read = record->stamps[i];
        const struct version *version = &checker->versions[checker->sources[i]];
        if (version->node)
            graph_add(&checker->graph, version->node, node, read.txn ? EDGE_WR : EDGE_WR_ABSENT,
                      read.item);
        if (version->overwriter && record->final)
            note(checker, ANOMALY_LOST_AT_END, node, checker->nodes[version->overwriter].txn,
                 read.item);
        else if (version->overwriter)
            graph_add(&checker->graph, node, version->overwriter,
                      read.txn ? EDGE_RW : EDGE_RW_ABSENT, read.item);
    }
}

/* The latest node after `point` to change the item. Deleting what is missing changes nothing. */
static uint32_t changer_since(const struct checker *checker, uint32_t version, uint32_t point)
{
    const struct version *versions = checker->versions;
    for (; versions[version].node > point; version = versions[version].before) {
        uint32_t before = versions[version].before;
        if (versions[version].last_absent != version || versions[before].last_absent != before)
            return versions[version].node;
    }
    return 0;
}

static void link_writes(struct checker *checker, uint32_t node, uint32_t point)
{
    const struct record *record = record_of(checker, node);
    for (uint32_t i = 0; i < record->writes; i++) {
        uint32_t item = record->stamps[record->reads + i].item;
        uint32_t before = checker->latest[item];
        if (checker->versions[before].node)
            graph_add(&checker->graph, checker->versions[before].node, node, EDGE_WW, item);
        uint32_t rival =
            checker->isolation == LASTRO_SNAPSHOT ? changer_since(checker, before, point) : 0;
        if (rival)
            note(checker, ANOMALY_LOST_UPDATE, node, checker->nodes[rival].txn, item);
        checker->latest[item] = checker->nodes[node].first_version + i;
    }
}

static void build_graph(struct checker *checker)
{
    graph_init(&checker->graph, checker->node_count);
    rewind_items(checker);
    for (uint32_t node = 1; node < checker->node_count; node++) {
        uint32_t point = resolve_reads(checker, node);
        link_reads(checker, node);
        link_writes(checker, node, point);
    }
    for (uint32_t txn = 1, last = 0; txn <= checker->history->count; txn++) {
        if (!checker->node_of[txn] || !checker->history->records[txn].ordered)
            continue;
        if (last)
            graph_add(&checker->graph, last, checker->node_of[txn], EDGE_BEGAN, 0);
        last = checker->node_of[txn];
    }
}

/* The edges that must make no cycle at a level. */
static unsigned promised_edges(lastro_isolation isolation)
{
    unsigned committed = 1 << EDGE_WW | 1 << EDGE_WR | 1 << EDGE_WR_ABSENT | 1 << EDGE_BEGAN;
    return isolation == LASTRO_SERIALIZABLE      ? EDGES_ALL
           : isolation == LASTRO_REPEATABLE_READ ? committed | 1 << EDGE_RW
                                                 : committed;
}

/* It keeps a forbidden cycle if there is any, and else one of write skew. */
static void search_graph(struct checker *checker)
{
    struct verdict *verdict = checker->verdict;
    uint32_t *order = heap_array(checker->node_count, sizeof *order);
    struct cycle any = graph_sort(&checker->graph, EDGES_ALL, order);
    if (!any.length) {
        for (uint32_t i = 0, kept = 0; i < checker->node_count; i++)
            if (order[i] && !record_of(checker, order[i])->final)
                order[kept++] = checker->nodes[order[i]].txn;
        verdict->order = order;
        return;
    }
    free(order);
    struct cycle cycles[] = {
        graph_sort(&checker->graph, promised_edges(checker->isolation), NULL),
        graph_find_pair(&checker->graph, EDGE_RW, &verdict->write_skews),
        any,
    };
    verdict->cycle_forbidden = cycles[0].length > 0;
    for (size_t i = 0; i < sizeof cycles / sizeof *cycles; i++) {
        if (verdict->cycle.length)
            free(cycles[i].edges);
        else
            verdict->cycle = cycles[i];
    }
    for (size_t i = 0; i < verdict->cycle.length; i++)
        verdict->cycle.edges[i].from = checker->nodes[verdict->cycle.edges[i].from].txn;
}

static void summarize(const struct history *history, struct verdict *verdict)
{
    for (uint32_t txn = 1; txn <= history->count; txn++) {
        const struct record *record = &history->records[txn];
        verdict->committed += record->committed && !record->final;
        verdict->restarts += record->restarts;
        if (record->restarts > verdict->most_restarts)
            verdict->most_restarts = record->restarts;
        verdict->digest = random_mix(verdict->digest + (record->number << 16) + record->restarts);
        for (uint32_t i = 0; i < record->reads + record->writes; i++) {
            uint64_t bits;
            memcpy(&bits, &record->stamps[i], sizeof bits);
            verdict->digest = random_mix(verdict->digest + bits);
        }
    }
}

struct verdict check_history(const struct history *history, lastro_isolation isolation)
{
    struct verdict verdict = {0};
    struct checker checker = {.history = history, .isolation = isolation, .verdict = &verdict};
    summarize(history, &verdict);
    rank_nodes(&checker);
    chain_versions(&checker);
    build_graph(&checker);
    search_graph(&checker);
    verdict.edges = checker.graph.count - 1;
    verdict.passed = !verdict.cycle_forbidden;
    for (enum anomaly anomaly = 0; anomaly < ANOMALY_KINDS; anomaly++)
        verdict.passed &= !verdict.anomalies[anomaly].count;
    graph_destroy(&checker.graph);
    free(checker.sources);
    free(checker.versions);
    free(checker.node_of);
    free(checker.nodes);
    return verdict;
}

void check_free(struct verdict *verdict)
{
    free(verdict->cycle.edges);
    free(verdict->order);
}
