/* Opening a store: from paths or devices to the assembled members, which startup.h takes on. */
#include "base/memory.h"
#include "base/sized.h"
#include "engine/assembly.h"
#include "engine/control/server.h"
#include "engine/format.h"
#include "engine/options.h"
#include "engine/startup.h"

static const struct error ALL_OPENED = {LASTRO_OK, ""};

static lastro_status create(const lastro_options *checked, bool stepped, lastro_store **out)
{
    lastro_store *store = *out = memory_lines(sizeof *store);
    if (!store)
        return error_no_memory();
    store->options = *checked;
    store->options.mirrors = store->options.log_mirrors = NULL;
    store->options.log_path = store->options.archive_path = store->options.control_path = NULL;
    failure_init(&store->failure, options_reporter(checked));
    pthread_mutex_init(&store->membership, NULL);
    pthread_mutex_init(&store->following, NULL);
    store->sync_standbys = checked->sync_standbys;
    store->pages.failure = &store->failure;
    store->pages.read_only = checked->flags & LASTRO_READ_ONLY;
    rebuild_init(&store->rebuild, &store->pages, &store->txns.journal);
    store->workers.txns = &store->txns;
    store->workers.rebuild = &store->rebuild;
    store->workers.archive = &store->archive;
    return txns_init(&store->txns, &store->pages, checked, stepped);
}

/* `status` tells how it has gone so far. After a failure the store, which may be NULL, is gone. */
static lastro_status finish_opening(lastro_store *store, lastro_status status,
                                    const struct store_devices *devices,
                                    const lastro_options *checked, const struct error *unopened,
                                    const struct store_filling *filling)
{
    if (status == LASTRO_OK)
        status = assembly_open(devices, checked, unopened, &store->pages.mirror, &store->root);
    else
        members_close(devices);
    if (status == LASTRO_OK)
        status = startup_run(store, filling ? NULL : checked->archive_path, filling);
    if (status != LASTRO_OK && store)
        store_abandon(store);
    return status;
}

/* A store is created only with all the members that were named. */
lastro_status store_open_on(const struct store_devices *devices, const lastro_options *checked,
                            const struct error *unopened, bool stepped, lastro_store **out)
{
    lastro_store *store;
    lastro_status status = create(checked, stepped, &store);
    if (status != LASTRO_OK || unopened->status != LASTRO_OK)
        members_remove_created(devices);
    else if (checked->flags & LASTRO_CREATE)
        status = format_if_blank(devices, checked);
    if ((status = finish_opening(store, status, devices, checked, unopened, NULL)) == LASTRO_OK)
        *out = store;
    return status;
}

lastro_status store_open_filled(const struct store_devices *devices, const lastro_options *checked,
                                const struct store_filling *filling, lastro_store **out)
{
    lastro_options options = *checked;
    options.flags &= ~(unsigned)(LASTRO_CREATE | LASTRO_FORCE);
    if (options.mode == LASTRO_MODE_KEEP)
        options.mode = filling->mode;

    /* In advance, since a failure below closes them. */
    members_remove_created(devices);
    lastro_store *store;
    lastro_status status = create(&options, true, &store);
    if (status == LASTRO_OK)
        status = format_to_restore(devices, checked, &filling->lineage, filling->pages);
    status = finish_opening(store, status, devices, &options, &ALL_OPENED, filling);
    if (status != LASTRO_OK)
        return status;
    members_keep_created(store->pages.mirror);
    *out = store;
    return LASTRO_OK;
}

static lastro_status read_open_options(const lastro_options *given, lastro_options *checked)
{
    lastro_status status = options_read(given, checked);
    if (status == LASTRO_OK && (checked->flags & LASTRO_FORCE))
        return error_literal(LASTRO_INVALID,
                             "an open takes no LASTRO_FORCE; erase a store with lastro_format, or "
                             "read a damaged one with LASTRO_SALVAGE");
    return status;
}

lastro_status store_open(const struct store_devices *devices, const lastro_options *given,
                         bool stepped, lastro_store **out)
{
    lastro_options checked;
    lastro_status status = read_open_options(given, &checked);
    if (status == LASTRO_OK)
        return store_open_on(devices, &checked, &ALL_OPENED, stepped, out);
    members_close(devices);
    return status;
}

static lastro_status open_paths(const char *path, const lastro_options *checked,
                                lastro_store **store)
{
    struct store_devices devices;
    struct error unopened = {LASTRO_OK, ""};
    lastro_status status =
        members_open(path, checked, &devices, checked->flags & LASTRO_DEGRADED ? &unopened : NULL);
    if (status == LASTRO_NOT_FOUND && (checked->mirrors || checked->log_path) &&
        !(checked->flags & LASTRO_DEGRADED))
        return error_set(status, "%s; to go on without a member, open the store degraded",
                         lastro_last_error());
    return status == LASTRO_OK
               ? store_open_on(&devices, checked, &unopened, members_are_stepped(&devices), store)
               : status;
}

/* The socket comes first, so that a path that cannot be had leaves the store untouched. */
static lastro_status open_and_serve(const char *path, lastro_options *checked, lastro_store **out)
{
    struct server *server;
    lastro_store *store;
    lastro_status status = server_create(checked, &server);
    if (status != LASTRO_OK)
        return status;
    if ((status = open_paths(path, checked, &store)) != LASTRO_OK) {
        server_destroy(server);
        return status;
    }
    store->server = server;
    if ((status = server_start(server, store)) == LASTRO_OK)
        *out = store;
    else
        store_abandon(store);
    return status;
}

lastro_status lastro_open(const char *path, const lastro_options *options, lastro_store **store)
{
    if (!path || !store)
        return error_literal(LASTRO_INVALID, "the path, or the place for the store, is NULL");
    *store = NULL;
    lastro_options checked;
    lastro_status status = read_open_options(options, &checked);
    if (status != LASTRO_OK)
        return status;
    return checked.control_path ? open_and_serve(path, &checked, store)
                                : open_paths(path, &checked, store);
}

lastro_status lastro_connect(const char *path, const lastro_options *options, lastro_store **store)
{
    if (!path || !store)
        return error_literal(LASTRO_INVALID, "the path, or the place for the store, is NULL");
    *store = NULL;
    lastro_options given;
    struct remote *remote;
    lastro_status status = sized_read(&given, sizeof given, options, "lastro_options");
    if (status == LASTRO_OK && given.flags)
        return error_literal(LASTRO_INVALID,
                             "lastro_connect takes no flags; the program has chosen them");
    if (status != LASTRO_OK ||
        (status = remote_open(path, options_reporter(&given), &remote)) != LASTRO_OK)
        return status;
    if (!(*store = memory_lines(sizeof **store))) {
        remote_close(remote);
        return error_no_memory();
    }
    (*store)->remote = remote;
    return LASTRO_OK;
}

bool store_step(lastro_store *store, enum store_job job)
{
    return !store->pages.read_only && workers_step(&store->workers, job);
}
