#include "tests/engine/support/bank.h"

#include <stdlib.h>

static lastro_bytes key_of(struct slip *slip, size_t account)
{
    slip->key = htobe64(account);
    return (lastro_bytes){&slip->key, sizeof slip->key};
}

/* A record has its balance at both ends, which shows if it is ever seen half written. */
static lastro_status read_account(const struct bank *bank, lastro_txn *txn, struct slip *slip,
                                  size_t account, bool for_update, int64_t *balance)
{
    lastro_bytes record = {slip->record, ACCOUNT_BYTES};
    lastro_status status = account % 2 ? lastro_read(txn, bank->volume, account / 2 * ACCOUNT_BYTES,
                                                     slip->record, ACCOUNT_BYTES)
                                       : (for_update ? lastro_get_for_update : lastro_get)(
                                             txn, bank->table, key_of(slip, account), &record);
    if (status != LASTRO_OK)
        return status;
    require_equal(record.size, ACCOUNT_BYTES);
    const uint8_t *bytes = record.data;
    require_equal(load_u64(bytes + ACCOUNT_BYTES - sizeof *balance), load_u64(bytes));
    *balance = (int64_t)load_u64(bytes);
    return LASTRO_OK;
}

static lastro_status write_account(const struct bank *bank, lastro_txn *txn, struct slip *slip,
                                   size_t account, int64_t balance)
{
    store_u64(slip->record, (uint64_t)balance);
    store_u64(slip->record + ACCOUNT_BYTES - sizeof balance, (uint64_t)balance);
    if (account % 2)
        return lastro_write(txn, bank->volume, account / 2 * ACCOUNT_BYTES, slip->record,
                            ACCOUNT_BYTES);
    return lastro_put(txn, bank->table, key_of(slip, account),
                      (lastro_bytes){slip->record, ACCOUNT_BYTES});
}

void bank_reopen(struct bank *bank)
{
    bank->table = rig_table(bank->rig, "even accounts");
    bank->volume = rig_volume(bank->rig, "odd accounts", GIB);
}

struct bank bank_open(struct rig *rig, size_t accounts, const int64_t *balances, size_t count)
{
    struct bank bank = {.rig = rig, .accounts = accounts};
    bank.books = harness_allocate(accounts, sizeof *bank.books);
    bank_reopen(&bank);
    struct slip slip = {0};
    lastro_txn *txn = rig_begin(rig);
    for (size_t i = 0; i < accounts; i++) {
        require_ok(await(rig, write_account(&bank, txn, &slip, i, balances[i % count])));
        bank.books[i] = balances[i % count];
        bank.total += balances[i % count];
    }
    rig_commit(rig, txn);
    return bank;
}

void bank_close(struct bank *bank)
{
    bank_reopen(bank);
    struct slip slip;
    lastro_txn *snapshot = rig_snapshot(bank->rig);
    for (size_t i = 0; i < bank->accounts; i++) {
        int64_t balance = 0;
        require_ok(await(bank->rig, read_account(bank, snapshot, &slip, i, false, &balance)));
        require(balance == bank->books[i], "account %zu holds %" PRId64 " instead of %" PRId64, i,
                balance, (int64_t)bank->books[i]);
    }
    lastro_abort(snapshot);
    free(bank->books);
}

/* ---- Tellers ---- */

static lastro_status teller_call(struct client *client)
{
    struct teller *teller = client->arg;
    size_t side = client->step % 2;
    size_t account = teller->accounts[side];
    if (client->step < 2)
        return read_account(teller->bank, client->txn, &teller->slip, account, teller->for_update,
                            &teller->before[side]);

    memcpy(teller->after, teller->before, sizeof teller->after);
    teller->rule(teller->after, teller->amount);
    client->done = side == 1;
    if (teller->after[side] == teller->before[side])
        return LASTRO_OK;
    return write_account(teller->bank, client->txn, &teller->slip, account, teller->after[side]);
}

static void choose_business(struct teller *teller)
{
    if (!teller->random)
        return;
    size_t accounts = teller->bank->accounts;
    teller->accounts[0] = random_below(&teller->random, accounts);
    teller->accounts[1] =
        (teller->accounts[0] + 1 + random_below(&teller->random, accounts - 1)) % accounts;
    teller->amount = (int64_t)random_below(&teller->random, 100);
    teller->for_update = one_in(&teller->random, 2);
}

static void teller_acknowledged(struct client *client)
{
    struct teller *teller = client->arg;
    for (size_t side = 0; side < 2; side++)
        teller->bank->books[teller->accounts[side]] += teller->after[side] - teller->before[side];
    choose_business(teller);
}

struct client bank_teller(struct teller *teller, size_t transactions)
{
    choose_business(teller);
    return (struct client){teller_call, teller_acknowledged, teller, .transactions = transactions};
}

void bank_transfer(int64_t balances[2], int64_t amount)
{
    balances[0] -= amount;
    balances[1] += amount;
}

/* ---- Auditors ---- */

struct auditor {
    struct bank *bank;
    int64_t sum;
    struct slip slip;
};

static lastro_status auditor_call(struct client *client)
{
    struct auditor *auditor = client->arg;
    int64_t balance = 0;
    lastro_status status =
        read_account(auditor->bank, client->txn, &auditor->slip, client->step, false, &balance);
    if (status == LASTRO_OK)
        auditor->sum = (client->step ? auditor->sum : 0) + balance;
    client->done = client->step + 1 == auditor->bank->accounts;
    return status;
}

static void auditor_acknowledged(struct client *client)
{
    struct auditor *auditor = client->arg;
    require_equal(auditor->sum, auditor->bank->total);
}

void bank_rush(struct bank *bank, struct rush rush)
{
    struct auditor auditors[2] = {{.bank = bank}, {.bank = bank}};
    struct teller *tellers = harness_allocate(rush.tellers, sizeof *tellers);
    struct client *clients = harness_allocate(2 + rush.tellers, sizeof *clients);
    for (size_t i = 0; i < 2; i++)
        clients[i] = (struct client){auditor_call, auditor_acknowledged, &auditors[i], rush.audits,
                                     .flags = i ? 0 : LASTRO_READ_ONLY};
    for (size_t i = 0; i < rush.tellers; i++) {
        tellers[i] =
            (struct teller){bank, bank_transfer, .random = random_next(&bank->rig->random)};
        clients[2 + i] = bank_teller(&tellers[i], rush.transfers);
    }
    require_ok(clients_run(bank->rig, clients, 2 + rush.tellers));
    require(clients[0].restarts == 0, "a snapshot had to start again");
    free(clients);
    free(tellers);
}
