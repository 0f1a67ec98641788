/*
 * The rows that every engine stores, and the checking of what it gives back.
 *
 * Rows are numbered from zero. A key is that number in 16 decimal digits. A value holds the number,
 * a balance that starts at zero, and noise that follows from the two.
 */
#ifndef BENCH_ROW_H
#define BENCH_ROW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { KEY_BYTES = 16, VALUE_BYTES = 100 };

struct row {
    char key[KEY_BYTES];
    uint8_t value[VALUE_BYTES];
};

void row_make_key(char key[KEY_BYTES], uint64_t number);
void row_make(struct row *row, uint64_t number, int64_t balance);

/*
 * A table's digest is the sum of this over its rows. It is linear in the balance, so threads can
 * add up their changes in any order. Unlike a plain total, it also shows a transfer that was lost.
 */
uint64_t row_digest(uint64_t number, int64_t balance);

typedef void row_inspector(void *arg, uint64_t number, int64_t balance);

/* Expects consecutive rows from an engine. */
struct reader {
    uint64_t next;   /* the number of the row that must come next */
    bool thorough;   /* check every byte, and keep the two below; else only the size and number */
    int64_t balance; /* of the last row */
    uint64_t digest; /* of all the rows */
    row_inspector *inspect; /* optional: sees each row that is checked thoroughly */
    void *arg;
};

/* Takes a row from the engine's own memory, and fails unless it is the one expected. */
void reader_accept(struct reader *reader, const void *key, size_t key_bytes, const void *value,
                   size_t value_bytes);

/* Fails unless the rows so far reach up to, and not including, row `end`. */
void reader_finish(const struct reader *reader, uint64_t end);

#endif
