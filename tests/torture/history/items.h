/* The items of a history as the store holds them: rows of two tables, and cells of a volume. */
#ifndef TESTS_TORTURE_HISTORY_ITEMS_H
#define TESTS_TORTURE_HISTORY_ITEMS_H

#include "tests/torture/history/record.h"

enum {
    ITEMS_TABLES = 2,
    ITEMS_MAX_KEYS = 256,
    ITEMS_FIRST_CELL = ITEMS_TABLES * ITEMS_MAX_KEYS,
    ITEMS_CELLS = 48,
    ITEMS_CELL_BYTES = 1400, /* so that cells share blocks, and some straddle two */
    ITEMS_MAX_VALUE_BYTES = 6000,
};
_Static_assert(ITEMS_FIRST_CELL + ITEMS_CELLS <= RECORD_ITEMS, "an item fits in a stamp");

extern const char *const ITEMS_TABLE_NAMES[ITEMS_TABLES];

/* A key is one byte, which is its item's place in the table. */
static inline uint32_t items_row(unsigned table, unsigned key)
{
    return table * ITEMS_MAX_KEYS + key;
}

/* Spells a stamp over and over, or zeros for no value. Returns the size, which the stamp fixes. */
size_t items_spell(struct stamp stamp, void *value);
/* False unless the value is exactly what some write of this item could have spelt. */
bool items_read(uint32_t item, lastro_bytes value, struct stamp *stamp);

struct item_name {
    char text[32];
};
struct item_name items_name(uint32_t item);

#endif
