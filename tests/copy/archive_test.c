/* The archive: its failures, its gaps, and that it never stops unasked. */
#include <glob.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/store.h"
#include "tests/copy/shop.h"
#include "tests/engine/support/suite.h"

static uint64_t settle(struct shop *shop)
{
    rig_sweep(shop->rig);
    require_ok(lastro_checkpoint(shop->rig->store));
    return rig_info(shop->rig).commit;
}

static lastro_status commit_a_row(struct shop *shop)
{
    lastro_status status = field_commit(&shop->fields[SHOP_ROWS], 7, 8);
    if (status == LASTRO_OK)
        shop_note(shop);
    return status;
}

Test(archive, a_failure_is_reported_long_before_commits_stop_and_they_resume)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    struct path away = shop_path(shop->scratch.top, "away");
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    settle(shop);
    require_equal(rename(shop->scratch.archive, away.text), 0);
    require_ok(commit_a_row(shop));
    store_step(shop->rig->store, STORE_JOB_ARCHIVE);
    require_report(shop->rig->reports, LASTRO_ERROR, "archive", "commits will fail");
    require(rig_info(shop->rig).archive_failing, "the failure does not show");

    size_t commits = 0;
    while (commit_a_row(shop) == LASTRO_OK)
        commits++;
    require(commits > 40 && commits < 64, "%zu commits in a ring of 64 blocks", commits);
    require_refusal(commit_a_row(shop), LASTRO_FULL, "until its archive is mended");
    require_refusal(field_commit(&shop->fields[SHOP_ROWS], 0, 400), LASTRO_FULL, "archive");
    require_refusal(lastro_checkpoint(shop->rig->store), LASTRO_FULL, "archive");

    require_equal(rename(away.text, shop->scratch.archive), 0);
    require_ok(commit_a_row(shop));
    require_report(shop->rig->reports, LASTRO_NOTICE, "works again");
    shop_work(shop, 10);
    shop_require_restore(shop, NULL, settle(shop), .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

Test(archive, what_a_close_could_not_archive_is_archived_by_the_next_open)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    struct path away = shop_path(shop->scratch.top, "away");
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    settle(shop);
    require_equal(rename(shop->scratch.archive, away.text), 0);
    require_ok(field_commit(&shop->fields[SHOP_BLOCKS], 0, 40));
    require_ok(field_commit(&shop->fields[SHOP_BLOCKS], 0, 40));
    shop_note(shop);
    require_refusal(rig_close(shop->rig), LASTRO_FULL, "its commits are safe");
    require_equal(rename(away.text, shop->scratch.archive), 0);
    require_ok(rig_open(shop->rig));
    uint64_t last = rig_info(shop->rig).commit;
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_END);
    shop_require_restore(shop, NULL, last, .until = LASTRO_UNTIL_COMMIT, .commit = last);
    shop_end(shop);
}

Test(archive, a_store_stops_archiving_only_when_it_is_told_to)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    struct rig *rig = shop->rig;
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    require_ok(rig_close(rig));
    rig->options.archive_path = NULL;
    require_refusal(rig_open(rig), LASTRO_INVALID, "archives its log");
    rig->options.flags = LASTRO_READ_ONLY;
    require_ok(rig_open(rig));
    require(rig_info(rig).archives, "it does not say that it archives");
    rig->options.flags = LASTRO_STOP_ARCHIVING;
    rig_reopen(rig);
    rig->options.flags = 0;
    rig_reopen(rig);
    shop_reopen(shop);
    shop_work(shop, 2);

    rig->options.archive_path = shop->scratch.archive;
    rig_reopen(rig);
    shop_reopen(shop);
    shop_work(shop, 2);
    settle(shop);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, "lacks commits", .until = LASTRO_UNTIL_END);
    shop_back_up(shop, LASTRO_BACKUP_INCREMENTAL);
    shop_work(shop, 2);
    shop_require_restore(shop, NULL, settle(shop), .until = LASTRO_UNTIL_END);
    shop_end(shop);
}

Test(archive, a_missing_or_damaged_segment_is_refused_by_name)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    struct path away = shop_path(shop->scratch.top, "away");
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    for (int session = 0; session < 3; session++) {
        shop_work(shop, 4);
        rig_reopen(shop->rig);
        shop_reopen(shop);
    }
    glob_t found;
    require_equal(glob(shop_path(shop->scratch.archive, "*").text, 0, NULL, &found), 0);
    require_equal(found.gl_pathc, 3);
    for (size_t i = 1; i < 3; i++) {
        const char *path = found.gl_pathv[i];
        static const int64_t offsets[] = {0, 100, 270, 320, -60};
        for (size_t j = 0; j < COUNT_OF(offsets); j++) {
            harness_context("segment %zu, at %" PRId64, i, offsets[j]);
            shop_flip(path, offsets[j]);
            shop_require_refusal(shop, LASTRO_CORRUPT, strrchr(path, '/'), .until = 0);
            shop_flip(path, offsets[j]);
        }
    }
    require_equal(rename(found.gl_pathv[1], away.text), 0);
    shop_require_refusal(shop, LASTRO_NOT_FOUND, strrchr(found.gl_pathv[2], '/') + 1, .until = 0);
    require_equal(rename(away.text, found.gl_pathv[1]), 0);
    shop_require_restore(shop, NULL, rig_info(shop->rig).commit, .until = LASTRO_UNTIL_END);
    globfree(&found);
    shop_end(shop);
}

/* A crash of the machine can leave any part of what was written after the last sync. */
Test(archive, a_torn_end_is_made_up_for_by_the_recovery)
{
    struct shop *shop = shop_start(.mode = LASTRO_WAL);
    shop_back_up(shop, LASTRO_BACKUP_FULL);
    settle(shop);
    require_ok(commit_a_row(shop));
    require_ok(commit_a_row(shop));
    store_step(shop->rig->store, STORE_JOB_ARCHIVE);
    rig_crash(shop->rig);
    glob_t found;
    require_equal(glob(shop_path(shop->scratch.archive, "*").text, 0, NULL, &found), 0);
    shop_flip(found.gl_pathv[found.gl_pathc - 1], -70);
    globfree(&found);
    require_ok(rig_open(shop->rig));
    shop_require_restore(shop, NULL, rig_info(shop->rig).commit, .until = LASTRO_UNTIL_END);
    shop_end(shop);
}
