/* Opening and formatting real files: what is refused, and what is left untouched. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"

static struct rig *create_folder(void)
{
    return rig_create((struct rig_options){.backend = BACKEND_FILE});
}

static void write_at(const char *path, uint64_t offset, lastro_bytes data)
{
    int file = open(path, O_WRONLY | O_CREAT, 0600);
    require(file >= 0 && pwrite(file, data.data, data.size, (off_t)offset) == (ssize_t)data.size,
            "cannot write %s", path);
    close(file);
}

/* The caller frees the data. */
static lastro_bytes contents(const char *path)
{
    struct stat status;
    int file = open(path, O_RDONLY);
    require(file >= 0 && fstat(file, &status) == 0, "cannot open %s", path);
    void *data = harness_resize(NULL, 1, (size_t)status.st_size);
    require_equal(read(file, data, (size_t)status.st_size), status.st_size);
    close(file);
    return (lastro_bytes){data, (size_t)status.st_size};
}

static uint64_t fingerprint(const char *path)
{
    lastro_bytes all = contents(path);
    uint64_t sum = checksum_of(all.data, all.size);
    free((void *)all.data);
    return sum;
}

/* No way of opening or formatting, short of force, gets past it or changes it. */
static void require_refused_untouched(struct rig *rig, lastro_status expected, const char *words)
{
    uint64_t before = fingerprint(rig->path);
    const unsigned flags[] = {LASTRO_CREATE, LASTRO_READ_ONLY, 0};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        rig->options.flags = flags[i];
        require_refusal(rig_open(rig), expected, words);
        require(strstr(lastro_last_error(), rig->path), "\"%s\" does not name the file",
                lastro_last_error());
    }
    require_refusal(rig_format(rig), LASTRO_EXISTS, rig->path);
    require_equal(fingerprint(rig->path), before);
}

static struct rig *closed_store(struct model *model)
{
    struct rig *rig = rig_start(.backend = BACKEND_FILE);
    *model = workload_start(rig);
    workload_run(rig, model, 100);
    require_ok(rig_close(rig));
    return rig;
}

Test(open, a_missing_file_is_created_only_on_request)
{
    struct rig *rig = create_folder();
    require_refusal(rig_open(rig), LASTRO_NOT_FOUND, rig->path);
    require(access(rig->path, F_OK) != 0, "the file was created");
    rig->options.flags = LASTRO_CREATE;
    require_ok(rig_open(rig));
    rig_put(rig, rig_table(rig, "t"), "key", "kept");
    rig_reopen(rig);
    rig_require_row(rig, rig_table(rig, "t"), "key", "kept");
    rig_finish(rig);
}

Test(open, an_empty_file_is_no_store_until_it_is_asked_to_be)
{
    struct rig *rig = create_folder();
    write_at(rig->path, 0, text(""));
    uint64_t before = fingerprint(rig->path);
    require_refusal(rig_open(rig), LASTRO_NOT_A_STORE, "empty");
    require_equal(fingerprint(rig->path), before);
    rig->options.flags = LASTRO_CREATE;
    require_ok(rig_open(rig));
    rig_finish(rig);
}

Test(open, a_foreign_file_is_refused_until_it_is_formatted_by_force)
{
    struct rig *rig = create_folder();
    write_at(rig->path, 0, text("Dear diary,\n"));
    require_refused_untouched(rig, LASTRO_NOT_A_STORE, "store");
    for (uint64_t offset = 0; offset < 8 * MIB; offset += MIB)
        write_at(rig->path, offset, sample_noise(&rig->random, MIB));
    require_refused_untouched(rig, LASTRO_NOT_A_STORE, "store");

    rig->options.flags = LASTRO_FORCE;
    require_ok(rig_format(rig));
    rig->options.flags = 0;
    require_ok(rig_open(rig));
    compare_and_check(rig, &(struct model){0});
    rig_finish(rig);
}

Test(open, a_file_that_only_begins_with_zeros_is_not_blank)
{
    struct rig *rig = create_folder();
    write_at(rig->path, 7 * MIB + 1, text("someone's data"));
    require_refused_untouched(rig, LASTRO_NOT_A_STORE, "store");
    rig_destroy(rig);
}

Test(open, a_store_that_was_cut_short_is_refused)
{
    struct model model;
    struct rig *rig = closed_store(&model);
    const off_t sizes[] = {4 * MIB + SMALLEST_LOG_BYTES + BLOCK_BYTES, 2 * MIB + 1, BLOCK_BYTES};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        require_equal(truncate(rig->path, sizes[i]), 0);
        require_refused_untouched(rig, LASTRO_CORRUPT, "short");
    }
    model_free(&model);
    rig_destroy(rig);
}

/* Rewrites a field in every root, with a checksum to match. */
static void forge_roots(const char *path, size_t field, uint32_t value)
{
    enum { AT_CHECKSUM = 8, AT_CHECKED = 16 };
    uint8_t *file = (uint8_t *)contents(path).data;
    for (size_t offset = 0; offset < ROOT_SLOTS * MIB; offset += MIB) {
        uint8_t *root = file + offset;
        store_u32(root + field, value);
        store_u64(root + AT_CHECKSUM, checksum_of(root + AT_CHECKED, BLOCK_BYTES - AT_CHECKED));
        write_at(path, offset, (lastro_bytes){root, BLOCK_BYTES});
    }
    free(file);
}

Test(open, a_newer_format_or_required_feature_is_refused_but_an_optional_one_is_not)
{
    enum { AT_VERSION = 16, AT_REQUIRED_FEATURES = 24, AT_OPTIONAL_FEATURES = 32 };
    struct model model;
    struct rig *rig = closed_store(&model);
    forge_roots(rig->path, AT_VERSION, 1000);
    require_refused_untouched(rig, LASTRO_UNSUPPORTED, "version 1000");
    forge_roots(rig->path, AT_VERSION, 1);
    forge_roots(rig->path, AT_REQUIRED_FEATURES, 1 << 30);
    require_refused_untouched(rig, LASTRO_UNSUPPORTED, "feature");
    forge_roots(rig->path, AT_REQUIRED_FEATURES, 0);
    forge_roots(rig->path, AT_OPTIONAL_FEATURES, 1 << 30);
    require_ok(rig_open(rig));
    workload_finish(rig, &model);
}

Test(open, a_store_is_not_formatted_over_without_force)
{
    struct model model;
    struct rig *rig = closed_store(&model);
    uint64_t before = fingerprint(rig->path);
    require_refusal(rig_format(rig), LASTRO_EXISTS, "store");
    require_equal(fingerprint(rig->path), before);
    model_free(&model);
    rig_destroy(rig);
}

Test(open, a_second_open_is_refused_by_any_name)
{
    struct rig *rig = rig_start(.backend = BACKEND_FILE);
    require_equal(chdir(rig->folder), 0);
    require_equal(link("store", "hard"), 0);
    require_equal(symlink("store", "soft"), 0);
    const char *const names[] = {rig->path, "./store", "hard", "soft"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        lastro_store *second;
        const lastro_options *options = LASTRO_OPTIONS(.flags = i % 2 ? LASTRO_READ_ONLY : 0);
        require_refusal(lastro_open(names[i], options, &second), LASTRO_BUSY, names[i]);
    }
    require_status(lastro_format("hard", LASTRO_OPTIONS(.flags = LASTRO_FORCE)), LASTRO_BUSY);
    rig_put(rig, rig_table(rig, "t"), "key", "value");
    rig_finish(rig);
}

Test(open, a_store_moves_between_back_ends)
{
    static const char *const names[] = {
        [BACKEND_URING] = "uring", [BACKEND_AIO] = "aio", [BACKEND_SYNC] = "sync"};
    struct model model;
    struct rig *rig = closed_store(&model);
    for (enum rig_backend backend = BACKEND_URING; backend <= BACKEND_SYNC; backend++) {
        rig->options.backend = backend;
        require_equal(rig_open(rig) == LASTRO_OK, rig_kernel_allows(backend));
        if (!rig->store)
            continue;
        require_bytes(text(rig_info(rig).io), text(names[backend]));
        workload_run(rig, &model, 100);
        compare_and_check(rig, &model);
        require_ok(rig_close(rig));
    }
    model_free(&model);
    rig_destroy(rig);
}

Test(open, a_store_keeps_its_mode_identity_and_count_of_commits)
{
    struct rig *rig = rig_start(.mode = LASTRO_MODE_KEEP);
    lastro_info first = rig_info(rig);
    require_equal(first.mode, LASTRO_WAL);
    require_equal(first.log_bytes, SMALLEST_LOG_BYTES);
    require(first.grows, "the store does not grow");
    rig_table(rig, "t");
    uint64_t commit = rig_info(rig).commit;
    require(commit > first.commit, "a commit was not counted");

    rig->options.mode = LASTRO_SHADOW;
    rig_reopen(rig);
    rig_crash(rig);
    rig->options.mode = LASTRO_MODE_KEEP;
    require_ok(rig_open(rig));
    lastro_info last = rig_info(rig);
    require_equal(last.mode, LASTRO_SHADOW);
    require(last.commit >= commit, "the number of the last commit went down");
    require_equal(memcmp(last.identity, first.identity, sizeof last.identity), 0);
    rig_finish(rig);
}

Test(read_only, a_file_is_read_and_never_written)
{
    struct model model;
    struct rig *rig = closed_store(&model);
    uint64_t before = fingerprint(rig->path);
    rig->options.flags = LASTRO_READ_ONLY;
    require_ok(rig_open(rig));
    lastro_table *table;
    require_refusal(lastro_table_open(rig->store, "new", LASTRO_CREATE, &table), LASTRO_DENIED,
                    "read-only");
    require_refusal(workload_commit(rig, &model, change_put(MAIN_TABLE, text("k"), text("v"))),
                    LASTRO_DENIED, "read-only");
    compare_and_check(rig, &model);
    require_ok(rig_close(rig));
    require_equal(fingerprint(rig->path), before);
    model_free(&model);
    rig_destroy(rig);
}

Test(read_only, a_crashed_store_with_more_log_than_cache_is_read_and_never_written)
{
    struct rig *rig = rig_start(.log_bytes = 64 * MIB, .cache_bytes = 64 * MIB);
    struct model model = workload_start(rig);
    workload_run(rig, &model, 4000);
    rig_crash(rig);

    uint64_t operations = sim_disk_operations(rig->disk);
    rig->options.cache_bytes = SMALLEST_CACHE_BYTES;
    rig->options.flags = LASTRO_READ_ONLY;
    require_ok(rig_open(rig));
    compare_and_check(rig, &model);
    require_ok(rig_close(rig));
    require_equal(sim_disk_operations(rig->disk), operations);

    rig->options.flags = 0;
    require_ok(rig_open(rig));
    workload_finish(rig, &model);
}
