/* For brevity, keys and values are plain C objects, in this machine's byte order. */
#include "tools/demo/bank.h"

#include <string.h>

#define BYTES_OF(object) ((lastro_bytes){&(object), sizeof(object)})

/* Returns from the calling function if the call fails. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        lastro_status tried = (call);                                                              \
        if (tried != LASTRO_OK)                                                                    \
            return tried;                                                                          \
    } while (0)

/* ---- Opening ---- */

/* The tables and their first rows appear together, or not at all. */
static lastro_status create_tables(lastro_txn *txn, void *arg)
{
    struct bank *bank = arg;
    TRY(lastro_table_open_in(txn, "accounts", LASTRO_CREATE, &bank->accounts));
    TRY(lastro_table_open_in(txn, "journal", LASTRO_CREATE, &bank->journal));
    int64_t balance = OPENING_BALANCE;
    for (uint32_t account = 0; account < ACCOUNTS; account++)
        TRY(lastro_put(txn, bank->accounts, BYTES_OF(account), BYTES_OF(balance)));
    return LASTRO_OK;
}

lastro_status bank_found(const char *path)
{
    struct bank bank;
    TRY(lastro_open(path, LASTRO_OPTIONS(.flags = LASTRO_CREATE), &bank.store));
    lastro_status status = lastro_run(bank.store, NULL, create_tables, &bank);
    lastro_status closed = lastro_close(bank.store);
    return status != LASTRO_OK ? status : closed;
}

/* After a crash, lastro_open recovers the store: there is nothing else to call. */
lastro_status bank_open(const char *path, struct bank *bank)
{
    TRY(lastro_open(path, NULL, &bank->store));
    lastro_status status = lastro_table_open(bank->store, "accounts", 0, &bank->accounts);
    if (status == LASTRO_OK)
        status = lastro_table_open(bank->store, "journal", 0, &bank->journal);
    if (status != LASTRO_OK)
        lastro_close(bank->store);
    return status;
}

/* ---- Transfers ---- */

struct order {
    const struct bank *bank;
    const struct transfer *transfer;
};

static lastro_status add(lastro_txn *txn, lastro_table *accounts, uint32_t account, int64_t amount)
{
    lastro_bytes value;
    TRY(lastro_get_for_update(txn, accounts, BYTES_OF(account), &value));
    int64_t balance;
    memcpy(&balance, value.data, sizeof balance);
    balance += amount;
    return lastro_put(txn, accounts, BYTES_OF(account), BYTES_OF(balance));
}

static lastro_status carry_out(lastro_txn *txn, void *arg)
{
    const struct order *order = arg;
    const struct transfer *transfer = order->transfer;
    TRY(add(txn, order->bank->accounts, transfer->from, -transfer->amount));
    TRY(add(txn, order->bank->accounts, transfer->to, transfer->amount));
    return lastro_put(txn, order->bank->journal, BYTES_OF(transfer->receipt), BYTES_OF(*transfer));
}

/* Two tellers may lock the same accounts in opposite orders. lastro_run then restarts one. */
lastro_status bank_transfer(const struct bank *bank, const struct transfer *transfer)
{
    return lastro_run(bank->store, NULL, carry_out, &(struct order){bank, transfer});
}

/* ---- The audit ---- */

struct auditor {
    const struct bank *bank;
    struct audit *audit;
    int64_t moved[ACCOUNTS]; /* into each account, according to the journal */
};

static lastro_status add_up_journal(lastro_txn *txn, struct auditor *auditor)
{
    lastro_cursor *cursor; /* it ends with the transaction */
    TRY(lastro_cursor_open(txn, auditor->bank->journal, &cursor));
    lastro_bytes value;
    lastro_status status;
    while ((status = lastro_cursor_next(cursor, NULL, &value)) == LASTRO_OK) {
        struct transfer transfer;
        memcpy(&transfer, value.data, sizeof transfer);
        auditor->moved[transfer.from] -= transfer.amount;
        auditor->moved[transfer.to] += transfer.amount;
        auditor->audit->entries++;
    }
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

static lastro_status compare_balances(lastro_txn *txn, struct auditor *auditor)
{
    for (uint32_t account = 0; account < ACCOUNTS; account++) {
        lastro_bytes value;
        TRY(lastro_get(txn, auditor->bank->accounts, BYTES_OF(account), &value));
        int64_t balance;
        memcpy(&balance, value.data, sizeof balance);
        auditor->audit->total += balance;
        if (balance != OPENING_BALANCE + auditor->moved[account])
            auditor->audit->wrong_balances++;
    }
    return LASTRO_OK;
}

static lastro_status count_receipts(lastro_txn *txn, struct auditor *auditor, uint32_t teller)
{
    struct receipt receipt = {.teller = teller};
    lastro_bytes value;
    lastro_status status;
    while ((status = lastro_get(txn, auditor->bank->journal, BYTES_OF(receipt), &value)) ==
           LASTRO_OK)
        receipt.serial++;
    auditor->audit->unbroken[teller] = receipt.serial;
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

static lastro_status go_through_books(lastro_txn *txn, void *auditor)
{
    TRY(add_up_journal(txn, auditor));
    TRY(compare_balances(txn, auditor));
    for (uint32_t teller = 0; teller < TELLERS; teller++)
        TRY(count_receipts(txn, auditor, teller));
    return LASTRO_OK;
}

/* A read-only transaction sees one moment of both tables, and takes no locks. */
lastro_status bank_audit(const struct bank *bank, struct audit *audit)
{
    *audit = (struct audit){0};
    struct auditor auditor = {.bank = bank, .audit = audit};
    return lastro_run(bank->store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), go_through_books,
                      &auditor);
}
