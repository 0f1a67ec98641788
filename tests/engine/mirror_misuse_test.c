/* Bad arguments to the calls on mirrors get a status and a message, and change nothing. */
#include <unistd.h>

#include "engine/members.h"
#include "engine/store.h"
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"

Test(mirror_misuse, null_is_refused)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .backend = BACKEND_FILE);
    const char *path = rig->media[rig_add_medium(rig, false)].name;
    lastro_member member = {.size = sizeof member};
    require_refusal(lastro_member_next(NULL, 0, &member), LASTRO_INVALID, "NULL");
    require_refusal(lastro_member_next(rig->store, 0, NULL), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_attach(NULL, path, 0), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_attach(rig->store, NULL, 0), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_replace(NULL, 1, path, 0), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_replace(rig->store, 1, NULL, 0), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_wait(NULL), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_detach(NULL, 1), LASTRO_INVALID, "NULL");
    require_refusal(lastro_mirror_split(NULL, 1), LASTRO_INVALID, "NULL");
    require_refusal(lastro_scrub(NULL, NULL, NULL), LASTRO_INVALID, "NULL");
    require_ok(lastro_scrub(rig->store, NULL, NULL));
    require_ok(lastro_mirror_wait(rig->store));
    mirrored_finish(rig, &model);
}

Test(mirror_misuse, bad_numbers_flags_and_sizes_change_nothing_and_leave_no_file)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, BACKEND_FILE, .mirrors = 1);
    lastro_store *store = rig->store;
    const char *path = rig->media[rig_add_medium(rig, false)].name;
    lastro_member member = {.size = sizeof member};
    const unsigned numbers[] = {0, 3, 8, 9, 33, UINT32_MAX};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        require_refusal(lastro_mirror_detach(store, numbers[i]), LASTRO_NOT_FOUND, "member");
        require_refusal(lastro_mirror_split(store, numbers[i]), LASTRO_NOT_FOUND, "member");
        require_refusal(lastro_mirror_replace(store, numbers[i], path, 0), LASTRO_NOT_FOUND,
                        "member");
        require_status(lastro_member_next(store, numbers[i], &member),
                       i ? LASTRO_NOT_FOUND : LASTRO_OK);
    }
    require_refusal(lastro_mirror_attach(store, path, LASTRO_DEGRADED), LASTRO_INVALID, "flag");
    require_refusal(lastro_mirror_replace(store, 1, path, 1U << 30), LASTRO_INVALID, "flag");
    require_refusal(lastro_mirror_attach(store, rig->folder, 0), LASTRO_INVALID, rig->folder);
    require_refusal(lastro_mirror_attach(store, rig->path, LASTRO_FORCE), LASTRO_BUSY, rig->path);
    require_status(lastro_mirror_replace(store, 1, rig->path, LASTRO_FORCE), LASTRO_BUSY);
    require_refusal(lastro_member_next(store, 0, &(lastro_member){0}), LASTRO_INVALID, "size");
    require_refusal(lastro_scrub(store, &(lastro_scrub_options){0}, NULL), LASTRO_INVALID, "size");
    require_refusal(lastro_scrub(store, NULL, &(lastro_scrub_result){0}), LASTRO_INVALID, "size");
    require(access(path, F_OK) != 0, "a refused call left a file");
    mirrored_finish(rig, &model);
}

Test(mirror_misuse, a_read_only_store_keeps_its_members)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, BACKEND_FILE, .mirrors = 1);
    require_ok(rig_close(rig));
    unsigned fresh = rig_add_medium(rig, false);
    uint64_t before = mirrored_fingerprint(rig);
    require_ok(mirrored_open(rig, 1U << fresh, LASTRO_READ_ONLY));
    require_refusal(mirrored_attach(rig, fresh, 0), LASTRO_DENIED, "read-only");
    require_refusal(mirrored_replace(rig, 1, fresh, 0), LASTRO_DENIED, "read-only");
    require_refusal(mirrored_detach(rig, 1), LASTRO_DENIED, "read-only");
    require_refusal(mirrored_split(rig, 1), LASTRO_DENIED, "read-only");
    require_refusal(lastro_mirror_wait(rig->store), LASTRO_DENIED, "read-only");
    require_refusal(lastro_scrub(rig->store, NULL, NULL), LASTRO_DENIED, "read-only");
    require_equal(mirrored_fingerprint(rig), before);
    mirrored_finish(rig, &model);
}

/* lastro_mirror_attach checks before it makes the file, but the store can fail just after that. */
Test(mirror_misuse, a_store_that_cannot_write_removes_the_file_that_was_made_for_it)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .backend = BACKEND_FILE);
    require_ok(rig_close(rig));
    unsigned fresh = rig_add_medium(rig, false);
    const char *path = rig->media[fresh].name;
    require_ok(mirrored_open(rig, 1U << fresh, LASTRO_READ_ONLY));
    struct device *device;
    require_ok(members_open_one(path, LASTRO_OPTIONS(.flags = LASTRO_CREATE), &device));
    require(access(path, F_OK) == 0, "the file was not made");
    require_refusal(store_attach(rig->store, device, 0, 0), LASTRO_DENIED, "read-only");
    require(access(path, F_OK) != 0, "a refused call left a file");
    mirrored_finish(rig, &model);
}

Test(mirror_misuse, bad_lists_of_members_create_no_file)
{
    struct rig *rig = rig_create((struct rig_options){BACKEND_FILE, .mirrors = 3});
    const char *const twice[] = {rig->media[1].name, rig->path, NULL};
    const char *const one[] = {rig->media[1].name, NULL};
    require_refusal(rig_format(rig), LASTRO_INVALID, "too many");
    require_refusal(lastro_format(rig->path, LASTRO_OPTIONS(.mirrors = twice)), LASTRO_INVALID,
                    "twice");
    require_refusal(lastro_format(rig->path, LASTRO_OPTIONS(.log_mirrors = one)), LASTRO_INVALID,
                    "log");

    /* One member that holds something stops the creation of all. */
    medium_spoil(&rig->media[2], 0);
    require_refusal(mirrored_open(rig, 1U << 3, LASTRO_CREATE), LASTRO_NOT_A_STORE, "");
    rig->options.left_out = 1U << 3;
    require_refusal(rig_format(rig), LASTRO_EXISTS, rig->media[2].name);
    require_equal(medium_blocks(&rig->media[2]), 1);
    require(access(rig->path, F_OK) != 0 && access(one[0], F_OK) != 0, "a file was left");
    rig_destroy(rig);
}

static bool try_to_close(void *store, uint64_t blocks)
{
    (void)blocks;
    require_refusal(lastro_close(store), LASTRO_INVALID, "scrub");
    return true;
}

Test(mirror_misuse, a_store_is_not_closed_under_a_scrub)
{
    struct model model;
    struct rig *rig = mirrored_start(&model, .mirrors = 1);
    lastro_scrub_result result = {.size = sizeof result};
    require_ok(lastro_scrub(
        rig->store, LASTRO_SCRUB_OPTIONS(.progress = try_to_close, .arg = rig->store), &result));
    require(result.complete, "the scrub ended early");
    mirrored_finish(rig, &model);
}
