#include <inttypes.h>
#include <stdio.h>

#include "tests/torture/history/commands.h"
#include "tests/torture/history/items.h"
#include "tests/torture/history/run.h"
#include "tools/cli/message.h"

/* Fewer might have no write skew by chance. */
enum { LEAST_SNAPSHOT_TRANSACTIONS = 3000 };

static void print_edge(const struct edge *edge, uint32_t to)
{
    static const char *const verbs[][2] = {
        [EDGE_WW] = {"wrote", "overwrote it"},
        [EDGE_WR] = {"wrote", "read that"},
        [EDGE_RW] = {"read", "overwrote what it read"},
        [EDGE_WR_ABSENT] = {"deleted", "found nothing there"},
        [EDGE_RW_ABSENT] = {"found nothing in", "then wrote it"},
    };
    if (edge->kind == EDGE_BEGAN)
        printf("  T%u began before T%u, in timestamp order\n", edge->from, to);
    else
        printf("  T%u %s %s, and T%u %s\n", edge->from, verbs[edge->kind][0],
               items_name(edge->item).text, to, verbs[edge->kind][1]);
}

static void print_finding(enum anomaly anomaly, const struct finding *finding)
{
    static const char *const texts[ANOMALY_KINDS][2] = {
        [ANOMALY_ABORTED_READ] = {"Aborted reads", "read an attempt that did not commit, by"},
        [ANOMALY_INTERMEDIATE_READ] = {"Intermediate reads", "read a value that was not kept by"},
        [ANOMALY_FUTURE_READ] = {"Reads of later commits", "has too low a number to have read"},
        [ANOMALY_SHARED_NUMBER] = {"Commits that share a number", "has the same as"},
        [ANOMALY_LOST_AT_END] = {"Writes missing at the end", "read everything, and missed"},
        [ANOMALY_NO_SNAPSHOT] = {"Broken snapshots", "read what never held all at once"},
        [ANOMALY_LOST_UPDATE] = {"Lost updates", "overwrote, though its snapshot was older than"},
    };
    printf("%s: %" PRIu64 ". T%u %s", texts[anomaly][0], finding->count, finding->txn,
           texts[anomaly][1]);
    if (anomaly != ANOMALY_NO_SNAPSHOT)
        printf(" T%u", finding->other);
    if (anomaly != ANOMALY_NO_SNAPSHOT && anomaly != ANOMALY_SHARED_NUMBER)
        printf(", in %s", items_name(finding->item).text);
    putchar('\n');
}

static void print_findings(const struct verdict *verdict)
{
    for (enum anomaly anomaly = 0; anomaly < ANOMALY_KINDS; anomaly++)
        if (verdict->anomalies[anomaly].count)
            print_finding(anomaly, &verdict->anomalies[anomaly]);
    if (verdict->write_skews)
        printf("Pairs of transactions in write skew: %" PRIu64 "\n", verdict->write_skews);
    const struct cycle *cycle = &verdict->cycle;
    if (cycle->length)
        printf("Not serializable. A cycle, which the level %s:\n",
               verdict->cycle_forbidden ? "forbids" : "allows");
    for (size_t i = 0; i < cycle->length; i++)
        print_edge(&cycle->edges[i], cycle->edges[(i + 1) % cycle->length].from);
}

static void print_verdict(const struct settings *settings, const struct outcome *outcome)
{
    const struct verdict *verdict = &outcome->verdict;
    printf("%u committed and %" PRIu64 " aborted on purpose, in %.1f s\n", verdict->committed,
           settings->transactions - verdict->committed, outcome->seconds);
    printf("%" PRIu64 " restarts, at most %u of one transaction; %" PRIu64
           " edges; digest %016" PRIx64 "\n",
           verdict->restarts, verdict->most_restarts, verdict->edges, verdict->digest);
    print_findings(verdict);
    if (!verdict->order || !verdict->passed)
        return;
    puts(settings->protocol == LASTRO_TIMESTAMP ? "Serializable, in the order of beginning."
                                                : "Serializable: the graph has no cycle.");
    if (!settings->order)
        return;
    fputs("A serial order:", stdout);
    for (uint32_t i = 0; i < verdict->committed; i++)
        printf("%sT%u", i % 10 ? " " : "\n  ", verdict->order[i]);
    putchar('\n');
}

static int run_one(const struct settings *settings)
{
    settings_print_command(settings);
    struct outcome outcome;
    run_history(settings, &outcome);
    if (outcome.exit_status == COMMAND_NO_VERDICT) {
        message_say(LASTRO_ERROR, "%s", outcome.reason);
    } else if (*outcome.reason) {
        printf("FAILED: %s\n", outcome.reason);
    } else {
        print_verdict(settings, &outcome);
        printf("%s that %s must prevent\n",
               outcome.verdict.passed ? "PASSED: found nothing" : "FAILED: found something",
               SETTINGS_ISOLATIONS[settings->isolation]);
    }
    check_free(&outcome.verdict);
    return outcome.exit_status;
}

/* A row of --all. At snapshot it is the checker that is on trial. */
static int run_row(struct settings settings, uint64_t isolation, uint64_t protocol, uint64_t policy)
{
    settings.isolation = isolation;
    settings.protocol = protocol;
    settings.policy = policy;
    if (isolation == LASTRO_SNAPSHOT && settings.transactions < LEAST_SNAPSHOT_TRANSACTIONS)
        settings.transactions = LEAST_SNAPSHOT_TRANSACTIONS;
    settings.file = settings.on == ON_THREADS ? settings.file : NULL;
    struct outcome outcome;
    run_history(&settings, &outcome);
    const struct verdict *verdict = &outcome.verdict;
    int status = outcome.exit_status;
    printf("%-9s  %-12s  %-10s  %-10s  %9u  %9" PRIu64 "  %5u  %7.1f  ", SETTINGS_ON[settings.on],
           SETTINGS_ISOLATIONS[isolation], SETTINGS_PROTOCOLS[protocol], SETTINGS_POLICIES[policy],
           verdict->committed, verdict->restarts, verdict->most_restarts, outcome.seconds);
    if (status != COMMAND_PASSED) {
        printf("%s%s%s\n", status == COMMAND_FAILED ? "FAILED" : "NO VERDICT",
               *outcome.reason ? ": " : "", outcome.reason);
        print_findings(verdict);
    } else if (isolation == LASTRO_SERIALIZABLE) {
        puts(protocol == LASTRO_TIMESTAMP ? "no cycle; in order" : "no cycle");
    } else if (verdict->write_skews) {
        printf("write skew, %" PRIu64 " pairs\n", verdict->write_skews);
    } else {
        puts("NO VERDICT: no write skew was found; give more --transactions or --clients");
        status = COMMAND_NO_VERDICT;
    }
    if (status != COMMAND_PASSED)
        settings_print_command(&settings);
    check_free(&outcome.verdict);
    return status;
}

static int worse(int status, int other)
{
    return status > other ? status : other;
}

static int run_all(struct settings settings)
{
    printf("%" PRIu64 " transactions in each run, and at least %d at snapshot; seed %" PRIu64 "\n",
           settings.transactions, LEAST_SNAPSHOT_TRANSACTIONS, settings.seed);
    printf("%-9s  %-12s  %-10s  %-10s  %9s  %9s  %5s  %7s  %s\n", "on", "isolation", "protocol",
           "policy", "committed", "restarts", "most", "seconds", "result");
    int status = COMMAND_PASSED;
    for (settings.on = 0; settings.on < ON_COUNT; settings.on++) {
        for (uint64_t protocol = 0; protocol < PROTOCOL_COUNT; protocol++)
            for (uint64_t policy = 0; SETTINGS_POLICIES[policy]; policy++, settings.seed++)
                status = worse(status, run_row(settings, LASTRO_SERIALIZABLE, protocol, policy));
        for (uint64_t protocol = 0; protocol < LASTRO_TIMESTAMP; protocol++, settings.seed++)
            status = worse(status, run_row(settings, LASTRO_SNAPSHOT, protocol, LASTRO_DETECT));
    }
    puts(status == COMMAND_PASSED   ? "PASSED: no cycle at serializable, and write skew at snapshot"
         : status == COMMAND_FAILED ? "FAILED: under each such row is the command that repeats it"
                                    : "NO VERDICT: some runs could not show what they are for");
    return status;
}

int history_main(int argc, char **argv)
{
    (void)argc;
    setlinebuf(stdout);
    struct settings settings;
    if (message_explain(settings_parse(argv + 2, &settings)) != LASTRO_OK) {
        fputs("Try `lastro-torture history --help`.\n", stderr);
        return COMMAND_USAGE;
    }
    int status = COMMAND_PASSED;
    if (settings.help)
        settings_print_help();
    else
        status = settings.all ? run_all(settings) : run_one(&settings);
    if (message_explain(message_check_output()) != LASTRO_OK)
        return worse(status, COMMAND_NO_VERDICT);
    return status;
}
