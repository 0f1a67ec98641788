#include "tests/fuzz/exercise.h"

#include "tests/fuzz/guard.h"

/* More than a store of this size can truly hold. */
enum { MAX_STEPS = 100000 };

struct exercise {
    lastro_store *store;
    lastro_status failure; /* the first */
};

static bool went_well(struct exercise *exercise, lastro_status status)
{
    guard(status != LASTRO_PENDING && status <= LASTRO_IO);
    guard(status == LASTRO_OK || *lastro_last_error());
    if (exercise->failure == LASTRO_OK)
        exercise->failure = status;
    return status == LASTRO_OK;
}

/* For calls to which LASTRO_NOT_FOUND is an answer. */
static bool found(struct exercise *exercise, lastro_status status)
{
    return status != LASTRO_NOT_FOUND && went_well(exercise, status);
}

/* ---- Reading ---- */

/* So that a sanitizer sees whether the bytes are there. */
static void touch(lastro_bytes bytes)
{
    const volatile uint8_t *data = bytes.data;
    if (bytes.size)
        (void)data[0], (void)data[bytes.size - 1];
}

static void scan(struct exercise *exercise, lastro_txn *txn, lastro_table *table, bool forward)
{
    lastro_cursor *cursor;
    if (!went_well(exercise, lastro_cursor_open(txn, table, &cursor)))
        return;
    uint8_t room[LASTRO_MAX_KEY_BYTES];
    lastro_bytes key, value, last = {0};
    for (unsigned steps = 0;
         found(exercise, (forward ? lastro_cursor_next : lastro_cursor_prev)(cursor, &key, &value));
         steps++) {
        guard(steps < MAX_STEPS && key.size <= LASTRO_MAX_KEY_BYTES);
        guard(steps == 0 || (forward ? bytes_compare(last, key) : bytes_compare(key, last)) < 0);
        last = bytes_copy(room, key);
        touch(value);
        if (steps % 8 == 1 && found(exercise, lastro_get(txn, table, last, &value)))
            touch(value);
    }
    lastro_bytes from = sample_key(SAMPLE_WIDE, SAMPLE_WIDE_ROWS / 2);
    if (found(exercise, lastro_cursor_seek(cursor, from, &key, NULL)))
        guard(bytes_compare(from, key) <= 0);
    lastro_cursor_close(cursor);
}

static void read_volume(struct exercise *exercise, lastro_txn *txn, lastro_volume *volume)
{
    uint64_t size, offset;
    uint8_t buffer[BLOCK_BYTES + 1];
    if (!went_well(exercise, lastro_volume_size(txn, volume, &size)))
        return;
    for (uint64_t from = 0, steps = 0;
         from < size && found(exercise, lastro_volume_next_data(txn, volume, from, &offset));
         from = offset + BLOCK_BYTES) {
        guard(steps++ < MAX_STEPS && from <= offset && offset < size);
        went_well(exercise,
                  lastro_read(txn, volume, offset, buffer, min_u64(sizeof buffer, size - offset)));
    }
}

static void read_object(struct exercise *exercise, lastro_txn *txn, const char *name,
                        lastro_kind kind)
{
    lastro_table *table;
    lastro_volume *volume;
    if (kind == LASTRO_VOLUME) {
        if (went_well(exercise, lastro_volume_open_in(txn, name, 0, 0, &volume)))
            read_volume(exercise, txn, volume);
    } else if (went_well(exercise, lastro_table_open_in(txn, name, 0, &table))) {
        scan(exercise, txn, table, true);
        scan(exercise, txn, table, false);
    }
}

static void read_all(struct exercise *exercise)
{
    lastro_txn *txn;
    guard_ok(lastro_begin(exercise->store, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), &txn));
    char last[LASTRO_MAX_NAME_BYTES + 1] = "";
    const char *name;
    lastro_kind kind;
    while (found(exercise, lastro_list(txn, last, &name, &kind))) {
        guard(strcmp(last, name) < 0 && strlen(name) < sizeof last);
        memcpy(last, name, strlen(name) + 1);
        read_object(exercise, txn, last, kind);
    }
    lastro_abort(txn);
}

static lastro_status read_record(void *arg, const lastro_log_record *record,
                                 const lastro_log_change *change)
{
    (void)arg;
    guard(*record->type);
    if (change) {
        guard(*change->action && *change->role && strlen(change->name) <= LASTRO_MAX_NAME_BYTES);
        touch(change->key);
        touch(change->end_key);
        touch(change->value);
    }
    return LASTRO_OK;
}

static void inspect(struct exercise *exercise)
{
    lastro_info info = {.size = sizeof info};
    guard_ok(lastro_store_info(exercise->store, &info));
    lastro_member member = {.size = sizeof member};
    while (found(exercise, lastro_member_next(exercise->store, member.number, &member)))
        continue;
    went_well(exercise,
              lastro_check(exercise->store, LASTRO_CHECK_OPTIONS(.report = guard_report), NULL));
    read_all(exercise);
}

/* ---- Changing ---- */

struct edit {
    enum { PUT, DELETE, DELETE_RANGE, POP, WRITE, DISCARD, RESIZE, CREATE, DROP } kind;
    const char *name;
    unsigned first; /* a row or a block */
    unsigned end;
    size_t bytes;
};

static const struct edit GROWING[] = {
    {PUT, "wide", 0, 12, 100}, /* in place */
    {PUT, "wide", 28, 36, 700},   {PUT, "wide", 40, 42, 9000}, {PUT, "deep", 3, 7, 1000},
    {PUT, "deep", 22, 30, 0},     {PUT, "empty", 0, 3, 1900},  {WRITE, "volume", 0, 3, 5000},
    {CREATE, "another", 0, 0, 0},
};
static const struct edit SHRINKING[] = {
    {DELETE, "wide", 0, 34, 0},       {POP, "deep", 0, 6, 0},
    {DELETE_RANGE, "deep", 9, 22, 0}, {DELETE_RANGE, "wide", 45, 99, 0},
    {DISCARD, "volume", 1, 300, 0},   {RESIZE, "volume", 0, 1000, 0},
    {DROP, "empty", 0, 0, 0},
};
static const struct edit LAST[] = {{DELETE_RANGE, "deep", 0, 99, 0}, {DROP, "wide", 0, 0, 0}};

/* Deletes the first rows through a cursor, which then merges the table with the write set. */
static lastro_status pop(lastro_txn *txn, lastro_table *table, unsigned rows)
{
    lastro_cursor *cursor;
    lastro_bytes key;
    lastro_status status = lastro_cursor_open(txn, table, &cursor);
    for (; status == LASTRO_OK && rows > 0; rows--)
        if ((status = lastro_cursor_next(cursor, &key, NULL)) == LASTRO_OK)
            status = lastro_delete(txn, table, key);
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

static lastro_status edit_table(lastro_txn *txn, const struct edit *edit)
{
    uint64_t object = strcmp(edit->name, "deep") == 0 ? SAMPLE_DEEP : SAMPLE_WIDE;
    lastro_table *table;
    lastro_status status = lastro_table_open_in(txn, edit->name, LASTRO_CREATE, &table);
    if (status != LASTRO_OK)
        return status;
    if (edit->kind == DROP)
        return lastro_table_drop(txn, edit->name);
    if (edit->kind == POP)
        return pop(txn, table, edit->end);
    if (edit->kind == DELETE_RANGE) {
        uint8_t room[LASTRO_MAX_KEY_BYTES];
        lastro_bytes end = bytes_copy(room, sample_key(object, edit->end));
        return lastro_delete_range(txn, table, sample_key(object, edit->first), &end);
    }
    for (unsigned row = edit->first; status == LASTRO_OK && row < edit->end; row++)
        status = edit->kind == PUT
                     ? lastro_put(txn, table, sample_key(object, row), sample_value(edit->bytes))
                     : lastro_delete(txn, table, sample_key(object, row));
    return status;
}

static lastro_status edit_volume(lastro_txn *txn, const struct edit *edit)
{
    uint64_t from = (uint64_t)edit->first * BLOCK_BYTES;
    uint64_t to = (uint64_t)edit->end * BLOCK_BYTES;
    lastro_volume *volume;
    lastro_status status = lastro_volume_open_in(txn, edit->name, 0, 0, &volume);
    if (status != LASTRO_OK)
        return status;
    if (edit->kind == WRITE)
        return lastro_write(txn, volume, from, sample_value(edit->bytes).data, edit->bytes);
    return edit->kind == DISCARD ? lastro_discard(txn, volume, from, to - from)
                                 : lastro_volume_resize(txn, volume, to);
}

static void change(struct exercise *exercise, const struct edit *edits, size_t count)
{
    for (const struct edit *edit = edits; edit < edits + count; edit++) {
        lastro_txn *txn;
        if (!went_well(exercise, lastro_begin(exercise->store, NULL, &txn)))
            return;
        bool in_volume = strcmp(edit->name, "volume") == 0;
        if (went_well(exercise, (in_volume ? edit_volume : edit_table)(txn, edit)))
            went_well(exercise, lastro_commit(txn));
        else
            lastro_abort(txn);
    }
}

static void change_all(struct exercise *exercise, unsigned how)
{
    if (how & EXERCISE_SHRINK)
        change(exercise, SHRINKING, COUNT_OF(SHRINKING));
    change(exercise, GROWING, COUNT_OF(GROWING));
    went_well(exercise, lastro_mirror_wait(exercise->store));
    went_well(exercise,
              lastro_scrub(exercise->store, LASTRO_SCRUB_OPTIONS(.report = guard_report), NULL));
    if (!(how & EXERCISE_SHRINK))
        change(exercise, SHRINKING, COUNT_OF(SHRINKING));
    change(exercise, LAST, COUNT_OF(LAST));
}

/* ---- The whole ---- */

static uint64_t count_writes(const struct sample *sample)
{
    uint64_t writes = 0;
    for (size_t member = 0; member < sample->members; member++)
        writes += sim_disk_operations(sample->disks[member]);
    return writes;
}

static bool visit(struct exercise *exercise, const struct sample *sample, unsigned how,
                  unsigned absent)
{
    bool read_only = how & EXERCISE_READ_ONLY;
    unsigned flags =
        (read_only ? LASTRO_READ_ONLY | LASTRO_SALVAGE : 0) | (absent ? LASTRO_DEGRADED : 0);
    lastro_mode mode = how & EXERCISE_SHADOW ? LASTRO_SHADOW : LASTRO_MODE_KEEP;
    uint64_t writes = count_writes(sample);
    bool opened = went_well(exercise, sample_open(sample, absent, flags, mode, &exercise->store));
    if (opened) {
        if (read_only || !(how & EXERCISE_COLD))
            inspect(exercise);
        /* The one member that is absent may be the log's. */
        if (read_only)
            found(exercise, lastro_log_read(exercise->store, read_record, NULL));
        else
            change_all(exercise, how);
        lastro_status status = lastro_close(exercise->store);
        guard(status != LASTRO_INVALID);
        went_well(exercise, status);
    }
    guard(!read_only || count_writes(sample) == writes);
    return opened;
}

lastro_status exercise_store(const struct sample *sample, unsigned how, unsigned absent)
{
    struct exercise exercise = {0};
    if (visit(&exercise, sample, how, absent) && !(how & EXERCISE_READ_ONLY))
        visit(&exercise, sample, EXERCISE_READ_ONLY, absent);
    return exercise.failure;
}
