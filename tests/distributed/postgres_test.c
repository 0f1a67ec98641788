/*
 * Usage: postgres_test SETTINGS STORE
 *
 * Orders across PostgreSQL and a store, each by a process that is killed somewhere in its commit.
 */
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/distributed/postgres_site.h"
#include "tests/engine/support/harness.h"

enum death { SURVIVES, BEFORE_DECISION, AFTER_DECISION, BEFORE_REMOVAL, DEATHS };

static char *settings;
static const char *path;
static enum death death;
static lastro_decisions real_record;

static lastro_status put(void *arg, const char *coordinator, uint64_t epoch, const char *id,
                         const char *decision)
{
    if (death == BEFORE_DECISION)
        raise(SIGKILL);
    lastro_status status = real_record.put(arg, coordinator, epoch, id, decision);
    if (death == AFTER_DECISION)
        raise(SIGKILL);
    return status;
}

static lastro_status remove_decision(void *arg, const char *id)
{
    if (death == BEFORE_REMOVAL)
        raise(SIGKILL);
    return real_record.remove(arg, id);
}

static lastro_coordinator *open_all(lastro_store **store)
{
    require_ok(lastro_open(
        path, LASTRO_OPTIONS(.flags = LASTRO_CREATE, .cache_bytes = MIB, .log_bytes = MIB), store));
    lastro_participant bank = postgres_site("bank", settings);
    lastro_participant shop = {.size = sizeof shop};
    require_ok(lastro_store_participant(*store, "shop", &shop));
    real_record.size = sizeof real_record;
    require_ok(lastro_store_decisions(*store, &real_record));
    lastro_decisions record = real_record;
    record.put = put;
    record.remove = remove_decision;
    lastro_coordinator *coordinator;
    require_ok(lastro_coordinator_open(
        "till", &record, (const lastro_participant *[]){&bank, &shop, NULL}, NULL, &coordinator));
    return coordinator;
}

static lastro_status sell(lastro_global *global, void *order)
{
    void *bank;
    lastro_txn *shop;
    lastro_table *table;
    require_ok(lastro_global_branch(global, "bank", NULL, &bank));
    require_ok(postgres_site_run(bank, "INSERT INTO payments VALUES (%d)", *(uint8_t *)order));
    require_ok(lastro_global_txn(global, "shop", NULL, &shop));
    require_ok(lastro_table_open_in(shop, "orders", LASTRO_CREATE, &table));
    return lastro_put(shop, table, (lastro_bytes){order, 1}, text("paid"));
}

static void sell_in_child(uint8_t order)
{
    pid_t child = fork();
    require(child >= 0, "cannot fork");
    if (child == 0) {
        lastro_store *store;
        death = order;
        lastro_coordinator *coordinator = open_all(&store);
        require_ok(lastro_global_run(coordinator, sell, &order, NULL));
        require_ok(lastro_coordinator_close(coordinator));
        _exit(EXIT_SUCCESS);
    }
    int status;
    require_equal(waitpid(child, &status, 0), child);
    require_equal(status, order == SURVIVES ? 0 : SIGKILL);
}

static long ask(PGconn *connection, const char *query)
{
    PGresult *result = PQexec(connection, query);
    require(PQntuples(result) == 1, "%s: %s", query, PQerrorMessage(connection));
    long answer = strtol(PQgetvalue(result, 0, 0), NULL, 10);
    PQclear(result);
    return answer;
}

static lastro_status refuse_prepared(void *arg, const lastro_prepared *prepared)
{
    (void)arg, (void)prepared;
    return LASTRO_EXISTS;
}

static lastro_status refuse_decision(void *arg, const char *id, const char *decision)
{
    (void)arg, (void)id, (void)decision;
    return LASTRO_EXISTS;
}

/* A bit for each order. */
static long orders_of(lastro_store *store)
{
    lastro_txn *txn;
    lastro_table *table;
    lastro_bytes value;
    long orders = 0;
    require_ok(lastro_begin(store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), &txn));
    require_ok(lastro_table_open_in(txn, "orders", 0, &table));
    for (uint8_t order = 0; order < (uint8_t)DEATHS; order++)
        orders |= (lastro_get(txn, table, (lastro_bytes){&order, 1}, &value) == LASTRO_OK) << order;
    lastro_abort(txn);
    return orders;
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: postgres_test SETTINGS STORE");
    settings = argv[1];
    path = argv[2];
    PGconn *bank = PQconnectdb(settings);
    require(PQstatus(bank) == CONNECTION_OK, "%s", PQerrorMessage(bank));
    require_ok(postgres_site_run(bank, "CREATE TABLE payments (id int PRIMARY KEY)"));
    require_ok(postgres_site_run(
        bank, "BEGIN; INSERT INTO payments VALUES (9); PREPARE TRANSACTION 'a stranger'"));

    long expected = 0;
    for (enum death order = 0; order < DEATHS; order++) {
        harness_context("order %d", order);
        sell_in_child(order);
        bool is_in_doubt = order == BEFORE_DECISION || order == AFTER_DECISION;
        require_equal(ask(bank, "SELECT count(*) FROM pg_prepared_xacts"), 1 + is_in_doubt);

        lastro_store *store;
        lastro_coordinator *coordinator = open_all(&store);
        lastro_recovery_result result = {.size = sizeof result};
        require_ok(lastro_coordinator_recover(coordinator, &result));
        require_equal(result.aborted, order == BEFORE_DECISION ? 2 : 0);
        require_equal(result.committed, order == AFTER_DECISION ? 2 : 0);

        expected |= (order != BEFORE_DECISION) << order;
        require_equal(ask(bank, "SELECT sum(1 << id) FROM payments"), expected);
        require_equal(orders_of(store), expected);
        require_equal(ask(bank, "SELECT count(*) FROM pg_prepared_xacts"), 1);
        require_ok(lastro_prepared_list(store, refuse_prepared, NULL));
        require_ok(real_record.list(real_record.arg, "lastro:", refuse_decision, NULL));
        require_ok(lastro_coordinator_close(coordinator));
        require_ok(lastro_close(store));
    }
    PQfinish(bank);
    return EXIT_SUCCESS;
}
