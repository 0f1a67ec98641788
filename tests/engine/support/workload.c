#include "tests/engine/support/workload.h"

#define FIFTY_BYTES "a name of fifty bytes, five of which are 250 long."

/* The names that come and go. One is a prefix of another, and one is as long as a name can be. */
static const char *const names[] = {
    "a",
    "ab",
    "\xff\x01",
    FIFTY_BYTES FIFTY_BYTES FIFTY_BYTES FIFTY_BYTES FIFTY_BYTES "12345",
};

static uint64_t below(struct workload *workload, uint64_t bound)
{
    return random_below(&workload->random, bound);
}

struct model workload_start(struct rig *rig)
{
    struct model model = {0};
    require_ok(workload_commit(rig, &model, change_create_table(MAIN_TABLE)));
    require_ok(
        workload_commit(rig, &model, change_create_volume(MAIN_VOLUME, LASTRO_MAX_VOLUME_BYTES)));
    return model;
}

/* Mostly runs of neighbours, which fill and empty whole nodes. */
lastro_bytes workload_key(struct workload *workload)
{
    uint64_t choice = below(workload, 100);
    if (choice < 1)
        workload->last_key = 0;
    else if (choice < 15)
        workload->last_key = below(workload, SAMPLE_KEYS);
    else if (choice < 40)
        workload->last_key += SAMPLE_KEYS - below(workload, 4);
    else
        workload->last_key++;
    workload->last_key %= SAMPLE_KEYS;
    return sample_key(workload->last_key);
}

static size_t some_size(struct workload *workload)
{
    uint64_t choice = below(workload, 100);
    if (choice < 5)
        return 0;
    if (choice < 60)
        return below(workload, 100);
    if (choice < 90)
        return below(workload, 2500); /* on both sides of where rows overflow */
    if (choice < 98)
        return (1 + below(workload, 3)) * BLOCK_BYTES - 1 + below(workload, 3);
    return below(workload, workload->largest_bytes);
}

/* Near a few places, so that ranges overlap, and those at every height of a page map. */
static uint64_t some_offset(struct workload *workload, uint64_t end)
{
    const uint64_t places[] = {0, 0, 0, 2 * MIB, 4 * GIB, GIB * GIB / KIB, end};
    uint64_t place = places[below(workload, COUNT_OF(places))];
    uint64_t spread = one_in(&workload->random, 2) ? 8 * BLOCK_BYTES : MIB;
    uint64_t offset = (place > spread / 2 ? place - spread / 2 : 0) + below(workload, spread);
    if (offset > end)
        offset = end - below(workload, min_u64(end, spread) + 1);
    return one_in(&workload->random, 2) ? offset : offset / BLOCK_BYTES * BLOCK_BYTES;
}

void workload_range(struct workload *workload, const struct object *volume, uint64_t *offset,
                    size_t *bytes)
{
    *offset = some_offset(workload, volume->bytes);
    size_t wanted =
        one_in(&workload->random, 3) ? (1 + below(workload, 4)) * BLOCK_BYTES : some_size(workload);
    *bytes = min_u64(wanted, volume->bytes - *offset);
}

static struct change table_change(struct workload *workload, const struct object *table)
{
    lastro_bytes key = workload_key(workload);
    uint64_t choice = below(workload, 1000);
    if (choice >= (workload->shrinking ? 850 : 150))
        return change_put(table->name, key, sample_noise(&workload->random, some_size(workload)));

    struct change change = change_delete(table->name, key);
    if (choice < (workload->shrinking ? 30 : 10)) {
        size_t end = workload->last_key + below(workload, workload->shrinking ? 400 : 20);
        bool to_the_end = end >= SAMPLE_KEYS || (workload->shrinking && choice == 0);
        change.verb = CHANGE_DELETE_RANGE;
        change.end = to_the_end ? (lastro_bytes){0} : sample_key(end);
    }
    return change;
}

static struct change volume_change(struct workload *workload, const struct object *volume)
{
    uint64_t offset;
    size_t bytes;
    workload_range(workload, volume, &offset, &bytes);
    uint64_t choice = below(workload, 100);
    if (choice < (workload->shrinking ? 5 : 1) && !one_in(&workload->random, 2)) {
        uint64_t other = some_offset(workload, volume->bytes);
        return change_discard(volume->name, min_u64(offset, other),
                              max_u64(offset, other) - min_u64(offset, other));
    }
    if (choice < (workload->shrinking ? 60 : 15))
        return change_discard(volume->name, offset, bytes);
    return change_write(volume->name, offset,
                        choice < 97 ? sample_noise(&workload->random, bytes) : sample_zeros(bytes));
}

static struct change data_change(struct workload *workload, const struct object *object)
{
    return object->kind == LASTRO_TABLE ? table_change(workload, object)
                                        : volume_change(workload, object);
}

static const char *some_name(struct workload *workload)
{
    if (!workload->last_name || one_in(&workload->random, 4))
        workload->last_name = names[below(workload, COUNT_OF(names))];
    return workload->last_name;
}

/* It tends to stay with one name, so that one transaction does several things to one object. */
static struct change passing_change(struct workload *workload, const struct model *model)
{
    const char *name = some_name(workload);
    const struct object *object = model_find(model, name);
    uint64_t size = some_offset(workload, LASTRO_MAX_VOLUME_BYTES);
    uint64_t choice = below(workload, 100);
    if (!object && choice < 5)
        return change_drop(LASTRO_TABLE, name);
    if (!object || choice < 3)
        return one_in(&workload->random, 2) ? change_create_table(name)
                                            : change_create_volume(name, size);
    if (choice < 8)
        return change_drop(object->kind, name);
    if (choice < 16) {
        workload->last_name = names[below(workload, COUNT_OF(names))];
        return (struct change){CHANGE_RENAME, object->kind, name, .new_name = workload->last_name};
    }
    if (choice < 30 && object->kind == LASTRO_VOLUME)
        return (struct change){CHANGE_RESIZE, LASTRO_VOLUME, name, .bytes = size};
    return data_change(workload, object);
}

static const struct object *main_object(struct workload *workload, const struct model *model)
{
    return model_find(model, one_in(&workload->random, 5) ? MAIN_VOLUME : MAIN_TABLE);
}

struct change workload_change(struct workload *workload, const struct model *model)
{
    if (!workload->data_only && one_in(&workload->random, 4))
        return passing_change(workload, model);
    return data_change(workload, main_object(workload, model));
}

const struct object *workload_object(struct workload *workload, const struct model *model)
{
    const struct object *object = model_find(model, some_name(workload));
    return object && one_in(&workload->random, 3) ? object : main_object(workload, model);
}

lastro_status workload_perform(struct rig *rig, lastro_txn *txn, struct change change)
{
    struct progress progress = {0};
    return await(rig, change_perform(txn, &change, &progress));
}

void workload_perform_both(struct rig *rig, lastro_txn *txn, struct model *model,
                           struct change change)
{
    lastro_status expected = model_apply(model, &change);
    lastro_status status = workload_perform(rig, txn, change);
    require(status == expected, "verb %d on \"%.20s\": \"%s\" instead of \"%s\" (%s)", change.verb,
            change.name, lastro_strerror(status), lastro_strerror(expected), lastro_last_error());
}

lastro_status workload_commit(struct rig *rig, struct model *model, struct change change)
{
    lastro_txn *txn = rig_begin(rig);
    lastro_status status = workload_perform(rig, txn, change);
    if (status == LASTRO_OK)
        status = await(rig, lastro_commit(txn));
    else
        lastro_abort(txn);
    if (status == LASTRO_OK)
        require_ok(model_apply(model, &change));
    return status;
}

void workload_run(struct rig *rig, struct model *model, size_t changes)
{
    struct workload workload = {.random = random_next(&rig->random), .largest_bytes = 20 * KIB};
    while (changes > 0) {
        lastro_txn *txn = rig_begin(rig);
        do
            workload_perform_both(rig, txn, model, workload_change(&workload, model));
        while (--changes > 0 && !one_in(&workload.random, 10));
        rig_commit(rig, txn);
        rig_tick(rig);
    }
}
