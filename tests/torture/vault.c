#include "tests/torture/vault.h"

#include "tests/engine/support/compare.h"
#include "tests/torture/hazard.h"
#include "tests/torture/trace.h"

enum { RESTORE_WRITES = 60 };

static uint64_t below(struct vault *vault, uint64_t bound)
{
    return random_below(&vault->rack->random, bound);
}

void vault_start(struct vault *vault, struct rack *rack)
{
    *vault = (struct vault){.rack = rack, .scratch = scratch_create()};
}

void vault_end(struct vault *vault)
{
    if (vault->rack)
        scratch_remove(vault->scratch.top);
}

void vault_empty(struct vault *vault)
{
    if (!vault->rack)
        return;
    scratch_remove(vault->scratch.backups);
    scratch_remove(vault->scratch.archive);
    vault->has_backup = vault->has_all_log = false;
}

/* After a crash the reads fail too, but then no checkpoint follows, and the next open makes up. */
static void hear(void *arg, lastro_severity severity, const char *message)
{
    struct vault *vault = arg;
    if (!strstr(message, "the archive has a gap")) {
        trace_report(NULL, severity, message);
    } else if (!vault->rack->spell.halted) {
        require(vault->rack->faults != FAULTS_NONE, "without cause: %s", message);
        vault->has_all_log = false;
    }
}

void vault_prepare_open(struct vault *vault, lastro_options *options)
{
    if (!vault->rack || (options->flags & LASTRO_READ_ONLY))
        return;
    options->report = hear;
    options->report_arg = vault;
    if (options->mode == LASTRO_WAL) {
        options->archive_path = vault->scratch.archive;
    } else {
        options->flags |= LASTRO_STOP_ARCHIVING;
        vault->has_all_log = false;
    }
}

/* ---- Backups ---- */

static bool drive_traffic(void *arg, uint64_t bytes)
{
    (void)bytes;
    const struct chores *chores = arg;
    traffic_run(chores->traffic, 200);
    return true;
}

static bool back_up(struct vault *vault, struct rig *rig, const struct chores *chores)
{
    lastro_backup_kind kind = vault->has_backup ? below(vault, 3) : LASTRO_BACKUP_FULL;
    lastro_status status = lastro_backup(
        rig->store, vault->scratch.backups,
        LASTRO_BACKUP_OPTIONS(.kind = kind,
                              .compression = below(vault, 2) ? LASTRO_UNCOMPRESSED : 0,
                              .progress = chores ? drive_traffic : NULL, .arg = (void *)chores),
        NULL);
    if ((status == LASTRO_EXPIRED && rack_may_expire(vault->rack)) ||
        !hazard_excuse(vault->rack, "backup", status))
        return false;
    trace_count(kind == LASTRO_BACKUP_FULL ? TALLY_FULL_BACKUP : TALLY_PARTIAL_BACKUP);
    vault->has_backup = true;
    return true;
}

void vault_back_up(struct vault *vault, const struct chores *chores)
{
    if (vault->rack && !vault->rack->damaged && back_up(vault, chores->rig, chores) &&
        below(vault, 4) == 0)
        require_ok(lastro_backup_prune(
            vault->scratch.backups, 1,
            LASTRO_PRUNE_OPTIONS(.archive_path = chores->rig->options.mode == LASTRO_WAL
                                                     ? vault->scratch.archive
                                                     : NULL)));
}

/* ---- Restores ---- */

static void restore(struct vault *vault, const struct ledger *ledger, uint64_t commit)
{
    struct rig rig = {.random = random_next(&vault->rack->random)};
    struct sim_disk *disk;
    require_ok(sim_disk_create(&(struct sim_disk_options){.seed = random_next(&rig.random),
                                                          .limit_blocks = GIB / BLOCK_BYTES},
                               &disk));
    bool is_cut = below(vault, 3) == 0;
    if (is_cut)
        sim_disk_cut_at(disk, below(vault, RESTORE_WRITES));
    lastro_restore_result result = {.size = sizeof result};
    lastro_status status = scratch_restore(
        &vault->scratch, disk, 0, NULL,
        LASTRO_RESTORE_OPTIONS(.until = LASTRO_UNTIL_COMMIT, .commit = commit,
                               .archive_path = vault->has_all_log ? vault->scratch.archive : NULL),
        &result);
    require_status(status, is_cut && status == LASTRO_IO ? LASTRO_IO : LASTRO_OK);
    sim_disk_power_cycle(disk);

    /* One that was cut short is whole, or does not open. */
    if (rack_open_aside(disk, &rig) == LASTRO_OK) {
        require_ok(lastro_sweep(rig.store));
        compare_and_check(&rig, &ledger->base);
        require_ok(lastro_close(rig.store));
    } else {
        require(status != LASTRO_OK, "a restored store does not open: %s", lastro_last_error());
    }
    trace_count(status != LASTRO_OK                    ? TALLY_RESTORE_CUT
                : result.commit > result.backup_commit ? TALLY_ROLLED_FORWARD
                                                       : TALLY_RESTORED);
    sim_disk_destroy(disk);
}

void vault_judge(struct vault *vault, struct rig *rig, const struct ledger *ledger)
{
    if (!vault->rack)
        return;
    /* Damage may have cost the store commits that a backup has. */
    if (vault->rack->damaged) {
        scratch_remove(vault->scratch.backups);
        vault->has_backup = vault->has_all_log = false;
        return;
    }
    uint64_t commit = ledger->base_commit;
    /* The base may be a commit of the sweep, which has come after the open's archiving. */
    if (vault->has_all_log && rig_info(rig).archived_commit < commit &&
        !hazard_excuse(vault->rack, "checkpoint", lastro_checkpoint(rig->store)))
        return;
    if (!vault->has_all_log) {
        commit = rig_info(rig).commit; /* the sweep may have gone on since */
        if (!back_up(vault, rig, NULL))
            return;
        vault->has_all_log = rig->options.mode == LASTRO_WAL;
    }
    restore(vault, ledger, commit);
}
