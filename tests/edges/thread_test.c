/* A large writer, small writers and a slow reader in one table, with the store's own threads. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum { LARGE_ITEMS = 1400, SMALL_WRITERS = 2, ROUNDS = SANITIZED ? 3 : 6 };

struct scene {
    pthread_mutex_t mutex; /* keeps `committed` in step with the large writer's commits */
    struct field committed;
    atomic_bool is_over;
};

struct worker {
    pthread_t thread;
    struct scene *scene;
    struct field field;
    size_t item;
};

static void *write_one_row(void *arg)
{
    struct worker *worker = arg;
    do
        require_ok(field_commit(&worker->field, worker->item, worker->item + 1));
    while (!worker->scene->is_over);
    return NULL;
}

/* Gives a snapshot that equals the field. */
static lastro_txn *catch_up(struct scene *scene, struct field *field)
{
    pthread_mutex_lock(&scene->mutex);
    memcpy(field->stamps, scene->committed.stamps, LARGE_ITEMS * sizeof *field->stamps);
    lastro_txn *txn = rig_snapshot(field->rig);
    pthread_mutex_unlock(&scene->mutex);
    return txn;
}

/* Each snapshot is read until it expires, or for a few laps. */
static void *read_slowly(void *arg)
{
    struct worker *worker = arg;
    do {
        lastro_txn *txn = catch_up(worker->scene, &worker->field);
        lastro_status status = LASTRO_OK;
        for (size_t i = 0; status == LASTRO_OK && i < 4 * LARGE_ITEMS && !worker->scene->is_over;
             i++)
            status = field_compare_item(&worker->field, txn, i % LARGE_ITEMS);
        require(status == LASTRO_OK || status == LASTRO_EXPIRED, "%s", lastro_last_error());
        lastro_abort(txn);
    } while (!worker->scene->is_over);
    return NULL;
}

/* Every other round aborts, and the next meets its rollback. */
static void write_large(struct scene *scene)
{
    struct field own = field_copy(&scene->committed, scene->committed.rig);
    for (size_t round = 0; round < harness_scaled(ROUNDS); round++) {
        lastro_txn *txn = rig_begin(own.rig);
        for (size_t item = 0; item < LARGE_ITEMS; item++)
            require_ok(field_put(&own, txn, item));
        if (round % 2) {
            lastro_abort(txn);
            continue;
        }
        pthread_mutex_lock(&scene->mutex);
        rig_commit(own.rig, txn);
        memcpy(scene->committed.stamps, own.stamps, LARGE_ITEMS * sizeof *own.stamps);
        pthread_mutex_unlock(&scene->mutex);
    }
    field_free(&own);
}

TestInBothModes(thread, large_and_small_writers_and_expiring_readers_agree_with_the_model)
{
    struct rig *rig = rig_start(BACKEND_SIMULATED, .mode = mode, .snapshot_bytes = MIB / 2,
                                .write_set_bytes = SMALL_WRITE_SET_BYTES);
    struct scene scene = {
        PTHREAD_MUTEX_INITIALIZER,
        .committed = field_open(rig, LASTRO_TABLE, "t", LARGE_ITEMS + SMALL_WRITERS, ROW_BYTES),
    };
    struct worker workers[SMALL_WRITERS + 1];
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        struct worker *worker = &workers[i];
        *worker = (struct worker){0, &scene, field_copy(&scene.committed, rig), LARGE_ITEMS + i};
        require_equal(pthread_create(&worker->thread, NULL,
                                     i < SMALL_WRITERS ? write_one_row : read_slowly, worker),
                      0);
    }
    write_large(&scene);
    scene.is_over = true;
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        require_equal(pthread_join(workers[i].thread, NULL), 0);
        if (i < SMALL_WRITERS)
            scene.committed.stamps[LARGE_ITEMS + i] = workers[i].field.stamps[LARGE_ITEMS + i];
        field_free(&workers[i].field);
    }
    /* A rollback too can make a snapshot expire. */
    gauge_settled_bytes(rig);
    field_crash(&scene.committed);
    field_finish(&scene.committed);
}
