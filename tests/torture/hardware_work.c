#include "tests/torture/hardware_work.h"

#include "base/bytes.h"
#include "base/random.h"
#include "tools/cli/message.h"

/* The keys in the table of numbers. Those below are streams. */
enum { KEY_TALLY = WORK_MOST_STREAMS, KEY_RUN, KEY_STREAMS, KEY_DATA_BYTES };

enum { MEAN_ROW_BYTES = 800, MOST_LARGE_CELLS = 6000 };
enum purpose { FOR_STEP, FOR_VALUE, FOR_CELL };

static const char NUMBERS[] = "lastro-torture";
static const char VOLUME[] = "lastro-torture.volume";
static const char *const TABLES[WORK_TABLES] = {"lastro-torture.even", "lastro-torture.odd"};

static uint64_t seed_for(const struct work *work, enum purpose purpose, unsigned stream,
                         uint64_t step, uint32_t item)
{
    uint64_t place = (uint64_t)purpose << 48 | (uint64_t)stream << 32 | item;
    return random_mix(random_mix(work->run ^ place) ^ step);
}

static void fill(uint64_t *random, uint8_t *bytes, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = htole64(random_next(random));
        memcpy(bytes + at, &word, min_u64(sizeof word, size - at));
    }
}

lastro_bytes work_key(unsigned stream, uint32_t row, uint8_t key[WORK_KEY_BYTES])
{
    uint64_t number = htobe64((uint64_t)row << 32 | stream);
    return bytes_copy(key, (lastro_bytes){&number, sizeof number});
}

lastro_bytes work_value(const struct work *work, unsigned stream, uint64_t step, uint32_t row,
                        uint8_t value[WORK_MOST_VALUE_BYTES])
{
    uint64_t random = seed_for(work, FOR_VALUE, stream, step, row);
    size_t most = random_below(&random, 16) ? 400 : WORK_MOST_VALUE_BYTES;
    size_t size = 8 + random_below(&random, most - 8);
    fill(&random, value, size);
    return (lastro_bytes){value, size};
}

uint64_t work_cell_offset(const struct work *work, unsigned stream, uint32_t cell)
{
    return ((uint64_t)stream * work->cells + cell) * WORK_CELL_BYTES;
}

void work_cell(const struct work *work, unsigned stream, uint64_t step, uint32_t cell,
               uint8_t bytes[WORK_CELL_BYTES])
{
    uint64_t random = seed_for(work, FOR_CELL, stream, step, cell);
    fill(&random, bytes, WORK_CELL_BYTES);
}

struct work_step work_step(const struct work *work, unsigned stream, uint64_t step)
{
    uint64_t random = seed_for(work, FOR_STEP, stream, step, 0);
    struct work_step made = {.change_count = 1 + random_below(&random, WORK_MOST_CHANGES)};
    if (random_below(&random, 4) == 0)
        made.tally = random_next(&random);
    for (unsigned i = 0; i < made.change_count; i++) {
        struct work_change *change = &made.changes[i];
        change->in_volume = random_below(&random, 3) == 0;
        change->erases = random_below(&random, 5) == 0;
        uint32_t items = change->in_volume ? work->cells : work->rows;
        /* A commit that outgrows a log frame becomes durable in another way. */
        bool large = change->in_volume && random_below(&random, 64) == 0;
        uint32_t most = large ? MOST_LARGE_CELLS : change->in_volume ? 10 : 3;
        change->count = 1 + random_below(&random, min_u64(most, items));
        change->first = random_below(&random, items - change->count + 1);
    }
    return made;
}

static lastro_status put_number(lastro_txn *txn, const struct work *work, unsigned name,
                                uint64_t number)
{
    uint8_t key[WORK_KEY_BYTES];
    number = htole64(number);
    return lastro_put(txn, work->numbers, work_key(name, 0, key),
                      (lastro_bytes){&number, sizeof number});
}

static lastro_status get_number(lastro_txn *txn, const struct work *work, unsigned name,
                                bool for_update, uint64_t *number)
{
    uint8_t key[WORK_KEY_BYTES];
    lastro_bytes value;
    lastro_status status = (for_update ? lastro_get_for_update : lastro_get)(
        txn, work->numbers, work_key(name, 0, key), &value);
    if (status == LASTRO_NOT_FOUND || (status == LASTRO_OK && value.size != sizeof *number))
        return message_fail(LASTRO_CORRUPT, "table %s: row %u is missing, or is not a number",
                            NUMBERS, name);
    if (status == LASTRO_OK)
        *number = load_u64(value.data);
    return status;
}

lastro_status work_read_numbers(lastro_txn *txn, const struct work *work, uint64_t *steps,
                                uint64_t *tally)
{
    lastro_status status = get_number(txn, work, KEY_TALLY, false, tally);
    for (unsigned stream = 0; status == LASTRO_OK && stream < work->streams; stream++)
        status = get_number(txn, work, stream, false, &steps[stream]);
    return status;
}

struct commit {
    const struct work *work;
    unsigned stream;
    uint64_t step;
};

static lastro_status change_rows(lastro_txn *txn, const struct commit *commit,
                                 const struct work_change *change)
{
    lastro_status status = LASTRO_OK;
    for (uint32_t i = 0; status == LASTRO_OK && i < change->count; i++) {
        uint8_t key_bytes[WORK_KEY_BYTES], value[WORK_MOST_VALUE_BYTES];
        uint32_t row = change->first + i;
        lastro_table *table = commit->work->tables[row % WORK_TABLES];
        lastro_bytes key = work_key(commit->stream, row, key_bytes);
        if (change->erases)
            status = lastro_delete(txn, table, key);
        else
            status = lastro_put(txn, table, key,
                                work_value(commit->work, commit->stream, commit->step, row, value));
    }
    return status;
}

static lastro_status change_cells(lastro_txn *txn, const struct commit *commit,
                                  const struct work_change *change)
{
    const struct work *work = commit->work;
    if (change->erases)
        return lastro_discard(txn, work->volume,
                              work_cell_offset(work, commit->stream, change->first),
                              (uint64_t)change->count * WORK_CELL_BYTES);
    lastro_status status = LASTRO_OK;
    for (uint32_t done = 0; status == LASTRO_OK && done < change->count;) {
        uint8_t cells[32][WORK_CELL_BYTES];
        uint64_t offset = work_cell_offset(work, commit->stream, change->first + done);
        size_t count = 0;
        while (count < sizeof cells / sizeof *cells && done < change->count)
            work_cell(work, commit->stream, commit->step, change->first + done++, cells[count++]);
        status = lastro_write(txn, work->volume, offset, cells, count * WORK_CELL_BYTES);
    }
    return status;
}

static lastro_status take_step(lastro_txn *txn, void *arg)
{
    const struct commit *commit = arg;
    const struct work *work = commit->work;
    struct work_step step = work_step(work, commit->stream, commit->step);
    lastro_status status = put_number(txn, work, commit->stream, commit->step);
    for (unsigned i = 0; status == LASTRO_OK && i < step.change_count; i++)
        status = step.changes[i].in_volume ? change_cells(txn, commit, &step.changes[i])
                                           : change_rows(txn, commit, &step.changes[i]);
    if (status != LASTRO_OK || !step.tally)
        return status;
    uint64_t tally;
    status = get_number(txn, work, KEY_TALLY, true, &tally);
    return status == LASTRO_OK ? put_number(txn, work, KEY_TALLY, tally + step.tally) : status;
}

lastro_status work_commit(lastro_store *store, const struct work *work, unsigned stream,
                          uint64_t step)
{
    return lastro_run(store, NULL, take_step, &(struct commit){work, stream, step});
}

lastro_status work_run_of(lastro_store *store, uint64_t *run)
{
    lastro_info info = {.size = sizeof info};
    lastro_status status = lastro_store_info(store, &info);
    *run = be64toh(htole64(load_u64(info.identity))); /* in hex, as `lastro info` begins it */
    return status;
}

static lastro_status open_objects(lastro_txn *txn, unsigned flags, unsigned streams,
                                  uint64_t data_bytes, struct work *work)
{
    work->streams = streams;
    work->rows = data_bytes / streams / 2 / MEAN_ROW_BYTES;
    work->cells = data_bytes / streams / 2 / WORK_CELL_BYTES;
    lastro_status status = lastro_volume_open_in(txn, VOLUME, flags,
                                                 work_cell_offset(work, streams, 0), &work->volume);
    for (unsigned i = 0; status == LASTRO_OK && i < WORK_TABLES; i++)
        status = lastro_table_open_in(txn, TABLES[i], flags, &work->tables[i]);
    return status;
}

static lastro_status create_in(lastro_txn *txn, unsigned streams, uint64_t data_bytes,
                               struct work *work)
{
    lastro_status status = lastro_table_open_in(txn, NUMBERS, LASTRO_CREATE, &work->numbers);
    if (status == LASTRO_OK)
        status = open_objects(txn, LASTRO_CREATE, streams, data_bytes, work);
    const uint64_t numbers[] = {0, work->run, streams, data_bytes};
    for (unsigned name = KEY_TALLY; status == LASTRO_OK && name <= KEY_DATA_BYTES; name++)
        status = put_number(txn, work, name, numbers[name - KEY_TALLY]);
    for (unsigned stream = 0; status == LASTRO_OK && stream < streams; stream++)
        status = put_number(txn, work, stream, 0);
    return status;
}

lastro_status work_create(lastro_store *store, unsigned streams, uint64_t data_bytes,
                          struct work *work)
{
    lastro_txn *txn;
    lastro_status status = work_run_of(store, &work->run);
    if (status == LASTRO_OK)
        status = lastro_begin(store, NULL, &txn);
    if (status != LASTRO_OK)
        return status;
    status = create_in(txn, streams, data_bytes, work);
    if (status == LASTRO_OK)
        return lastro_commit(txn);
    lastro_abort(txn);
    return status;
}

static lastro_status open_in(lastro_txn *txn, void *arg)
{
    struct work *work = arg;
    uint64_t streams, data_bytes;
    lastro_status status = lastro_table_open_in(txn, NUMBERS, 0, &work->numbers);
    if (status == LASTRO_OK)
        status = get_number(txn, work, KEY_RUN, false, &work->run);
    if (status == LASTRO_OK)
        status = get_number(txn, work, KEY_STREAMS, false, &streams);
    if (status == LASTRO_OK)
        status = get_number(txn, work, KEY_DATA_BYTES, false, &data_bytes);
    if (status != LASTRO_OK)
        return status;
    if (streams < 1 || streams > WORK_MOST_STREAMS || data_bytes > WORK_MOST_DATA_BYTES ||
        data_bytes / streams < WORK_LEAST_STREAM_BYTES)
        return message_fail(LASTRO_CORRUPT, "table %s: describes no possible run", NUMBERS);
    return open_objects(txn, 0, streams, data_bytes, work);
}

lastro_status work_open(lastro_store *store, struct work *work)
{
    return lastro_run(store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), open_in, work);
}
