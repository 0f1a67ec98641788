#include "tests/torture/history/items.h"

#include <stdio.h>
#include <string.h>

#include "base/random.h"

const char *const ITEMS_TABLE_NAMES[ITEMS_TABLES] = {"a", "b"};

/* Rows vary enough for leaves to split and merge, and a few do not fit in one. */
static size_t size_of(struct stamp stamp)
{
    if (stamp.item >= ITEMS_FIRST_CELL)
        return ITEMS_CELL_BYTES;
    uint64_t draw = random_mix((uint64_t)stamp.txn * RECORD_STEPS + stamp.step);
    return draw % 128 == 0 ? ITEMS_MAX_VALUE_BYTES : sizeof stamp * (1 + (draw >> 8) % 48);
}

size_t items_spell(struct stamp stamp, void *value)
{
    size_t bytes = size_of(stamp);
    struct stamp word = stamp.txn ? stamp : (struct stamp){0};
    for (size_t at = 0; at < bytes; at += sizeof word)
        memcpy((char *)value + at, &word, sizeof word);
    return bytes;
}

bool items_read(uint32_t item, lastro_bytes value, struct stamp *stamp)
{
    const char *bytes = value.data;
    if (value.size < sizeof *stamp ||
        memcmp(bytes, bytes + sizeof *stamp, value.size - sizeof *stamp) != 0)
        return false;
    memcpy(stamp, bytes, sizeof *stamp);
    if (item >= ITEMS_FIRST_CELL && memcmp(stamp, &(struct stamp){0}, sizeof *stamp) == 0)
        stamp->item = item;
    else if (!stamp->txn)
        return false;
    return stamp->item == item && value.size == size_of(*stamp);
}

struct item_name items_name(uint32_t item)
{
    struct item_name name;
    if (item >= ITEMS_FIRST_CELL)
        snprintf(name.text, sizeof name.text, "volume[%u]", item - ITEMS_FIRST_CELL);
    else
        snprintf(name.text, sizeof name.text, "%s[%u]", ITEMS_TABLE_NAMES[item / ITEMS_MAX_KEYS],
                 item % ITEMS_MAX_KEYS);
    return name;
}
