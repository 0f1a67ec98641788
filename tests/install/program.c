/* A user's first program: it writes a row to a new store, reopens it, and prints what it finds. */
#include <lastro.h>
#include <stdio.h>
#include <stdlib.h>

static void check(lastro_status status)
{
    if (status != LASTRO_OK) {
        fprintf(stderr, "%s\n", lastro_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void)
{
    const lastro_bytes key = {"bolts", 5};
    lastro_store *store;
    lastro_table *table;
    lastro_txn *txn;
    lastro_bytes value;

    check(lastro_open("shop.lastro", LASTRO_OPTIONS(.flags = LASTRO_CREATE), &store));
    check(lastro_table_open(store, "stock", LASTRO_CREATE, &table));
    check(lastro_begin(store, NULL, &txn));
    check(lastro_put(txn, table, key, (lastro_bytes){"40", 2}));
    check(lastro_commit(txn));
    check(lastro_close(store));

    check(lastro_open("shop.lastro", NULL, &store));
    check(lastro_table_open(store, "stock", 0, &table));
    check(lastro_begin(store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), &txn));
    check(lastro_get(txn, table, key, &value));
    printf("%s: %.*s bolts\n", lastro_version(), (int)value.size, (const char *)value.data);
    lastro_abort(txn);
    check(lastro_close(store));
    return EXIT_SUCCESS;
}
