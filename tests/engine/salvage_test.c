/* Damage that would cost commits: the open is refused, and only a salvage reads what is left. */
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"

static void require_opened_only_to_salvage(struct rig *rig, const char *words)
{
    uint64_t before = mirrored_fingerprint(rig);
    require_refusal(mirrored_open(rig, 0, LASTRO_READ_ONLY), LASTRO_CORRUPT, words);
    require_refusal(mirrored_open(rig, 0, LASTRO_READ_ONLY), LASTRO_CORRUPT, "to salvage it");
    require_refusal(mirrored_open(rig, 0, LASTRO_SALVAGE), LASTRO_INVALID, "LASTRO_READ_ONLY");
    require_refusal(mirrored_open(rig, 0, LASTRO_READ_ONLY | LASTRO_FORCE), LASTRO_INVALID,
                    "LASTRO_SALVAGE");
    reports_clear(rig->reports);
    require_ok(mirrored_open(rig, 0, LASTRO_READ_ONLY | LASTRO_SALVAGE));
    require_equal(mirrored_fingerprint(rig), before);
    rig->options.flags = LASTRO_READ_ONLY;
}

Test(salvage, a_log_that_needs_a_damaged_page_is_refused_and_a_salvage_reads_what_is_sound)
{
    struct rig *rig = rig_start(.mode = LASTRO_WAL);
    lastro_table *harmed = rig_table(rig, "harmed");
    lastro_table *sound = rig_table(rig, "sound");
    rig_put(rig, harmed, "key", "a value to look for");
    require_ok(lastro_checkpoint(rig->store));
    rig_put(rig, sound, "before", "kept");
    rig_put(rig, harmed, "second", "cannot be replayed");
    rig_put(rig, sound, "after", "left out");
    rig_crash(rig);
    medium_spoil_holding(rig->media, DATA_FIRST_BLOCK, text("a value to look for"));

    require_refusal(rig_open(rig), LASTRO_CORRUPT, "to salvage it");
    require_opened_only_to_salvage(rig, "checksum");
    require_report(rig->reports, LASTRO_ERROR, "left out");
    rig_require_row(rig, rig_table(rig, "sound"), "before", "kept");
    rig_require_row(rig, rig_table(rig, "sound"), "after", NULL);
    rig_destroy(rig);
}

Test(salvage, the_loss_of_both_copies_of_the_newest_root_is_no_silent_rollback)
{
    for (int commits = 1; commits <= 2; commits++) {
        struct rig *rig = rig_start(.mode = LASTRO_SHADOW);
        lastro_table *table = rig_table(rig, "t");
        for (int i = 0; i < commits; i++)
            rig_put(rig, table, "key", "old");
        struct rig *before = rig_clone(rig, 0);
        rig_put(rig, table, "key", "new");
        rig_crash(rig);
        for (uint64_t number = 0; number < LOG_FIRST_BLOCK; number += ROOT_SPACING_BLOCKS)
            if (!block_equals(medium_peek(rig->media, number), medium_peek(before->media, number)))
                medium_spoil(rig->media, number);
        rig_destroy(before);

        require_refusal(rig_open(rig), LASTRO_CORRUPT, "root");
        require_opened_only_to_salvage(rig, "root");
        require_report(rig->reports, LASTRO_WARNING, "root");
        rig_require_row(rig, rig_table(rig, "t"), "key", "old");
        require_status(lastro_check(rig->store, NULL, NULL), LASTRO_CORRUPT);
        rig_destroy(rig);
    }
}
