#include "engine/txn/phantoms.h"

#include "base/memory.h"

/* An entry is never split: one that passes the ring's end runs on into spare room. */
enum { AT_GENERATION = 0, AT_OBJECT = 8, AT_KEY_SIZE = 16, AT_KEY = 18 };
#define RING_BYTES (4 * MIB)
#define MAPPED_BYTES (RING_BYTES + BLOCK_BYTES)

void phantoms_init(struct phantoms *phantoms)
{
    *phantoms = (struct phantoms){.mutex = PTHREAD_MUTEX_INITIALIZER};
}

void phantoms_destroy(struct phantoms *phantoms)
{
    memory_unmap(phantoms->ring, MAPPED_BYTES);
}

lastro_status phantoms_join(struct phantoms *phantoms, struct scanner *scanner)
{
    if (scanner->joined)
        return LASTRO_OK;
    pthread_mutex_lock(&phantoms->mutex);
    if (!phantoms->ring)
        phantoms->ring = memory_map(MAPPED_BYTES);
    scanner->joined = phantoms->ring;
    scanner->position = phantoms->head;
    phantoms->scanners += scanner->joined;
    pthread_mutex_unlock(&phantoms->mutex);
    return scanner->joined ? LASTRO_OK : error_no_memory();
}

void phantoms_leave(struct phantoms *phantoms, struct scanner *scanner)
{
    if (!scanner->joined)
        return;
    pthread_mutex_lock(&phantoms->mutex);
    phantoms->scanners--;
    pthread_mutex_unlock(&phantoms->mutex);
    scanner->joined = false;
    sorted_clear(&scanner->ranges);
}

static lastro_status check_ring(const struct phantoms *phantoms, struct scanner *scanner,
                                uint64_t generation)
{
    if (phantoms->head - scanner->position > RING_BYTES)
        return error_literal(LASTRO_CONFLICT,
                             "too many rows were inserted since this transaction's scan; run it "
                             "again, or scan in a read-only transaction");
    while (scanner->position < phantoms->head) {
        const uint8_t *entry = phantoms->ring + scanner->position % RING_BYTES;
        lastro_bytes key = {entry + AT_KEY, load_u16(entry + AT_KEY_SIZE)};
        if (load_u64(entry + AT_GENERATION) > generation)
            break;
        if (ranges_find(&scanner->ranges, load_u64(entry + AT_OBJECT), key))
            return error_literal(LASTRO_CONFLICT, "another transaction inserted into a range that "
                                                  "this one has scanned; run it again");
        scanner->position += AT_KEY + key.size;
    }
    return LASTRO_OK;
}

lastro_status phantoms_check(struct phantoms *phantoms, struct scanner *scanner,
                             uint64_t generation)
{
    if (!scanner->joined || scanner->position == phantoms->head)
        return LASTRO_OK;
    pthread_mutex_lock(&phantoms->mutex);
    lastro_status status = check_ring(phantoms, scanner, generation);
    pthread_mutex_unlock(&phantoms->mutex);
    return status;
}

lastro_status phantoms_add_range(struct phantoms *phantoms, struct scanner *scanner,
                                 uint64_t generation, uint64_t object, lastro_bytes from,
                                 const lastro_bytes *to)
{
    lastro_status status = phantoms_check(phantoms, scanner, generation);
    if (status != LASTRO_OK || (to && bytes_compare(from, *to) >= 0))
        return status;
    struct sorted_node *range = ranges_make(&scanner->ranges, object, from, to);
    if (!range)
        return error_no_memory();
    ranges_link(&scanner->ranges, range);
    return LASTRO_OK;
}

static void record(struct phantoms *phantoms, uint64_t generation, const struct sorted_node *row)
{
    uint8_t *entry = phantoms->ring + phantoms->head % RING_BYTES;
    store_u64(entry + AT_GENERATION, generation);
    store_u64(entry + AT_OBJECT, row->object);
    store_u16(entry + AT_KEY_SIZE, (uint16_t)row->key.size);
    phantoms->head += AT_KEY + bytes_copy(entry + AT_KEY, row->key).size;
}

uint64_t phantoms_publish(struct phantoms *phantoms, struct draft *draft,
                          const struct write_set *set)
{
    pthread_mutex_lock(&phantoms->mutex);
    if (phantoms->scanners)
        for (const struct sorted_node *row = set->parts[SET_ROWS].first[0]; row; row = row->next[0])
            if (((const struct own_row *)row->payload)->inserted)
                record(phantoms, draft->access.generation, row);
    uint64_t generation = draft_publish(draft);
    pthread_mutex_unlock(&phantoms->mutex);
    return generation;
}
