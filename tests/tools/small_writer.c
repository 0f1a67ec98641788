/*
 * small_writer STORE VOLUME <IMAGE: a writer for acceptance.sh to kill. `lastro` will not do, since
 * it commits once and then closes the store, which leaves no log to replay.
 *
 * It copies the image to a new volume in many small commits. Then it counts for ever, in the row
 * "count" of the table "progress", and prints each number once that is acknowledged.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "include/lastro.h"

/* Not a multiple of a block, so that the log holds parts of blocks too. */
enum { PIECE_BYTES = 15000 };

static void must(lastro_status status)
{
    if (status == LASTRO_OK)
        return;
    fprintf(stderr, "small_writer: %s\n", lastro_last_error());
    exit(1);
}

static void copy_image(lastro_store *store, const char *name)
{
    static char piece[PIECE_BYTES], zeros[PIECE_BYTES];
    lastro_volume *volume;
    lastro_txn *txn;
    must(lastro_volume_open(store, name, LASTRO_CREATE, 0, &volume));
    size_t size = sizeof piece;
    for (uint64_t offset = 0; size == sizeof piece; offset += size) {
        size = fread(piece, 1, sizeof piece, stdin);
        if (size == sizeof piece && memcmp(piece, zeros, size) == 0)
            continue;
        must(lastro_begin(store, NULL, &txn));
        must(lastro_volume_resize(txn, volume, offset + size));
        must(lastro_write(txn, volume, offset, piece, size));
        must(lastro_commit(txn));
    }
}

static void count(lastro_store *store)
{
    lastro_table *table;
    must(lastro_table_open(store, "progress", LASTRO_CREATE, &table));
    for (unsigned number = 1;; number++) {
        char text[16];
        lastro_bytes value = {text, (size_t)snprintf(text, sizeof text, "%u", number)};
        lastro_txn *txn;
        must(lastro_begin(store, NULL, &txn));
        must(lastro_put(txn, table, (lastro_bytes){"count", strlen("count")}, value));
        must(lastro_commit(txn));
        if (puts(text) == EOF || fflush(stdout) != 0)
            return;
    }
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    lastro_store *store;
    must(lastro_open(argv[1], LASTRO_OPTIONS(.io = LASTRO_IO_URING, .cache_bytes = 16 << 20),
                     &store));
    copy_image(store, argv[2]);
    count(store);
    return 1;
}
