/*
 * A machine's backups and archive. After each recovery, the commit that was recovered is restored
 * from them, onto a disk that may lose power meanwhile, and must equal the same model.
 */
#ifndef TESTS_TORTURE_VAULT_H
#define TESTS_TORTURE_VAULT_H

#include "tests/engine/support/scratch.h"
#include "tests/torture/chores.h"

/* Zeroed, the machine has none, and these do nothing. */
struct vault {
    struct rack *rack;
    struct scratch scratch;
    bool has_backup;
    bool has_all_log; /* since that backup */
};

void vault_start(struct vault *vault, struct rack *rack);
void vault_end(struct vault *vault);
/* For a new store. */
void vault_empty(struct vault *vault);

/* Has an open for writing archive, if its mode allows. */
void vault_prepare_open(struct vault *vault, lastro_options *options);
/* Takes a backup of any kind while the traffic goes on. */
void vault_back_up(struct vault *vault, const struct chores *chores);
/* Just after the ledger has been settled. */
void vault_judge(struct vault *vault, struct rig *rig, const struct ledger *ledger);

#endif
