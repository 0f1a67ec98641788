/* A small bank, kept in two tables: the balances, and a journal of the transfers between them. */
#ifndef TOOLS_DEMO_BANK_H
#define TOOLS_DEMO_BANK_H

#include <lastro.h>

enum { ACCOUNTS = 1000, OPENING_BALANCE = 1000, TELLERS = 32 };

struct bank {
    lastro_store *store;
    lastro_table *accounts; /* account number -> balance */
    lastro_table *journal;  /* receipt -> transfer */
};

struct transfer {
    /* Each teller numbers its transfers from zero. */
    struct receipt {
        uint32_t teller;
        uint32_t serial;
    } receipt;
    uint32_t from;
    uint32_t to;
    int64_t amount;
};

struct audit {
    int64_t total;              /* of all balances */
    unsigned wrong_balances;    /* those that the journal does not explain */
    uint64_t entries;           /* in the journal */
    uint32_t unbroken[TELLERS]; /* how many of each teller's receipts are there, from the first */
};

/* Makes a new store, in which every account has the opening balance. */
lastro_status bank_found(const char *path);

/* Close it with lastro_close(bank->store). */
lastro_status bank_open(const char *path, struct bank *bank);

/* Both balances and the journal change together. On LASTRO_OK the transfer is durable. */
lastro_status bank_transfer(const struct bank *bank, const struct transfer *transfer);

lastro_status bank_audit(const struct bank *bank, struct audit *audit);

#endif
