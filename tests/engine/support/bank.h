/*
 * Accounts, and clients that move money and count it. Even accounts are rows of a table and odd
 * ones lie in a volume, so most transactions span both.
 */
#ifndef TESTS_ENGINE_BANK_H
#define TESTS_ENGINE_BANK_H

#include <stdatomic.h>

#include "tests/engine/support/client.h"

enum { ACCOUNT_BYTES = 1500 }; /* so that accounts share blocks, and some straddle two */

struct bank {
    struct rig *rig;
    lastro_table *table;
    lastro_volume *volume;
    size_t accounts;
    int64_t total;
    _Atomic int64_t *books; /* each balance, according to the commits that were acknowledged */
};

/* Creates the accounts, or sets them anew. Balances repeat if there are more accounts than them. */
struct bank bank_open(struct rig *rig, size_t accounts, const int64_t *balances, size_t count);
/* Takes new handles, from a store that has been reopened. */
void bank_reopen(struct bank *bank);
/* Requires that the store agrees with the books. The store may have been reopened. */
void bank_close(struct bank *bank);

/* The arguments of a call, which must stay in place while it is pending. */
struct slip {
    uint64_t key;
    uint8_t record[ACCOUNT_BYTES];
};

/* Reads two accounts, lets `rule` change their balances, and writes those that changed. */
struct teller {
    struct bank *bank;
    void (*rule)(int64_t balances[2], int64_t amount);
    int64_t amount;
    size_t accounts[2];
    bool for_update;
    uint64_t random; /* not 0: each transaction has other accounts and another amount */

    int64_t before[2];
    int64_t after[2];
    struct slip slip;
};

struct client bank_teller(struct teller *teller, size_t transactions);
/* The rule that moves `amount` from the first account to the second. */
void bank_transfer(int64_t balances[2], int64_t amount);

struct rush {
    size_t tellers;
    size_t transfers; /* by each */
    size_t audits;    /* by each of two auditors: one on snapshots, one with locks */
};

/* Random transfers, beside auditors who require that the sum of all accounts never changes. */
void bank_rush(struct bank *bank, struct rush rush);

#endif
