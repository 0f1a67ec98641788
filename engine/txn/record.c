#include "engine/txn/record.h"

#include "engine/page/places.h"
#include "engine/txn/catalog.h"

/* A change is its kind and its object, and then those of these that it has, in this order. */
enum { HAS_FIRST = 1, HAS_SECOND = 2, HAS_KEY = 4, HAS_VALUE = 8 };

static const uint8_t fields_of[CHANGE_DROP_SNAPSHOT + 1] = {
    [CHANGE_PUT] = HAS_KEY | HAS_VALUE,
    [CHANGE_DELETE] = HAS_KEY,
    [CHANGE_DELETE_RANGE] = HAS_KEY | HAS_VALUE,
    [CHANGE_DELETE_TAIL] = HAS_KEY,
    [CHANGE_WRITE] = HAS_FIRST | HAS_VALUE,
    [CHANGE_DISCARD] = HAS_FIRST | HAS_SECOND,
    [CHANGE_RESIZE] = HAS_FIRST,
    [CHANGE_CREATE] = HAS_FIRST | HAS_SECOND,
    [CHANGE_DROP] = HAS_FIRST | HAS_SECOND,
    [CHANGE_TOUCH] = HAS_FIRST,
    [CHANGE_SNAPSHOT] = HAS_FIRST | HAS_SECOND,
    [CHANGE_DROP_SNAPSHOT] = HAS_SECOND,
};

enum { NUMBER_BYTES = 8, KEY_SIZE_BYTES = 2, VALUE_SIZE_BYTES = 4 };
enum { PLACED = 0x80 }; /* in a change's kind */

/* What follows the value's size. */
static lastro_bytes stored_value(const struct change *change)
{
    if (!change->places)
        return change->value;
    return (lastro_bytes){change->places, blocks_for(change->value.size) * PLACE_BYTES};
}

size_t record_change_bytes(const struct change *change)
{
    unsigned fields = fields_of[change->kind];
    return 1 + NUMBER_BYTES + (fields & HAS_FIRST ? NUMBER_BYTES : 0) +
           (fields & HAS_SECOND ? NUMBER_BYTES : 0) +
           (fields & HAS_KEY ? KEY_SIZE_BYTES + change->key.size : 0) +
           (fields & HAS_VALUE ? VALUE_SIZE_BYTES + stored_value(change).size : 0);
}

uint64_t record_change_pages(const struct change *change)
{
    bool fills_a_page = change->value.size >= BLOCK_BYTES && record_change_adds(change);
    return fills_a_page ? blocks_for(change->value.size) : 0;
}

bool record_change_adds(const struct change *change)
{
    if (change->kind == CHANGE_WRITE)
        return change->places || !bytes_are_zero(change->value.data, change->value.size);
    return change->kind == CHANGE_PUT || change->kind == CHANGE_CREATE ||
           change->kind == CHANGE_SNAPSHOT;
}

static uint8_t *store_number(uint8_t *to, uint64_t number, size_t width)
{
    uint8_t bytes[NUMBER_BYTES];
    store_u64(bytes, number);
    memcpy(to, bytes, width);
    return to + width;
}

uint8_t *record_store_header(uint8_t *to, const struct record *record)
{
    to = store_number(to, record->type, 1);
    to = store_number(to, record->generation, NUMBER_BYTES);
    to = store_number(to, record->time_ns, NUMBER_BYTES);
    to = store_number(to, record->txn, NUMBER_BYTES);
    return store_number(to, record->stamp, NUMBER_BYTES);
}

uint8_t *record_store_head(uint8_t *to, const struct change *change)
{
    unsigned fields = fields_of[change->kind];
    to = store_number(to, change->kind | (change->places ? PLACED : 0), 1);
    to = store_number(to, change->object, NUMBER_BYTES);
    if (fields & HAS_FIRST)
        to = store_number(to, change->first, NUMBER_BYTES);
    if (fields & HAS_SECOND)
        to = store_number(to, change->second, NUMBER_BYTES);
    if (fields & HAS_KEY) {
        to = store_number(to, change->key.size, KEY_SIZE_BYTES);
        to += bytes_copy(to, change->key).size;
    }
    return fields & HAS_VALUE ? store_number(to, change->value.size, VALUE_SIZE_BYTES) : to;
}

uint8_t *record_store_change(uint8_t *to, const struct change *change)
{
    to = record_store_head(to, change);
    return fields_of[change->kind] & HAS_VALUE ? to + bytes_copy(to, stored_value(change)).size
                                               : to;
}

static bool load_number(lastro_bytes *rest, size_t width, uint64_t *number)
{
    lastro_bytes taken;
    uint8_t bytes[NUMBER_BYTES] = {0};
    if (!bytes_take(rest, width, &taken))
        return false;
    *number = load_u64(bytes_copy(bytes, taken).data);
    return true;
}

static bool load_string(lastro_bytes *rest, size_t size_width, lastro_bytes *string)
{
    uint64_t size;
    return load_number(rest, size_width, &size) && bytes_take(rest, size, string);
}

bool record_load_header(lastro_bytes *rest, struct record *record)
{
    uint64_t type;
    if (!load_number(rest, 1, &type) || type < RECORD_COMMIT || type > RECORD_PREPARE)
        return false;
    record->type = (enum record_type)type;
    return load_number(rest, NUMBER_BYTES, &record->generation) &&
           load_number(rest, NUMBER_BYTES, &record->time_ns) &&
           load_number(rest, NUMBER_BYTES, &record->txn) &&
           load_number(rest, NUMBER_BYTES, &record->stamp);
}

static bool is_within_limits(const struct change *change)
{
    if (change->object >= PAGE_OBJECT_LIMIT || change->key.size > LASTRO_MAX_KEY_BYTES ||
        change->first > LASTRO_MAX_VOLUME_BYTES)
        return false;
    switch (change->kind) {
    case CHANGE_DELETE_RANGE:
        return change->value.size <= LASTRO_MAX_KEY_BYTES;
    case CHANGE_WRITE:
        return change->first % BLOCK_BYTES + change->value.size <= BLOCK_BYTES;
    case CHANGE_DISCARD:
        return change->first <= change->second &&
               change->second <= LASTRO_MAX_VOLUME_BYTES / BLOCK_BYTES;
    case CHANGE_CREATE:
        return change->second == LASTRO_TABLE || change->second == LASTRO_VOLUME;
    case CHANGE_DROP:
    case CHANGE_TOUCH:
        return change->first < PAGE_NUMBER_LIMIT;
    case CHANGE_SNAPSHOT:
    case CHANGE_DROP_SNAPSHOT:
        return change->second >= CATALOG_FIRST_USER_OBJECT && change->second < change->object &&
               !catalog_is_internal(change->object);
    default:
        return true;
    }
}

static bool load_places(lastro_bytes *rest, struct change *change)
{
    uint64_t size;
    lastro_bytes places;
    if (!load_number(rest, VALUE_SIZE_BYTES, &size) || size < BLOCK_BYTES ||
        !bytes_take(rest, blocks_for(size) * PLACE_BYTES, &places))
        return false;
    change->value.size = size;
    change->places = places.data;
    return true;
}

bool record_load_change(lastro_bytes *rest, struct change *change)
{
    uint64_t kind;
    if (!load_number(rest, 1, &kind))
        return false;
    bool placed = kind == (CHANGE_PUT | PLACED) || kind == (CHANGE_WRITE | PLACED);
    kind -= placed ? PLACED : 0;
    if (kind < CHANGE_PUT || kind > CHANGE_DROP_SNAPSHOT)
        return false;
    *change = (struct change){.kind = (enum change_kind)kind};
    unsigned fields = fields_of[kind];
    return load_number(rest, NUMBER_BYTES, &change->object) &&
           (!(fields & HAS_FIRST) || load_number(rest, NUMBER_BYTES, &change->first)) &&
           (!(fields & HAS_SECOND) || load_number(rest, NUMBER_BYTES, &change->second)) &&
           (!(fields & HAS_KEY) || load_string(rest, KEY_SIZE_BYTES, &change->key)) &&
           (!(fields & HAS_VALUE) ||
            (placed ? load_places(rest, change)
                    : load_string(rest, VALUE_SIZE_BYTES, &change->value))) &&
           is_within_limits(change);
}
