#include "tests/engine/support/fixture.h"

struct fixture fixture;

void fixture_set_up(void)
{
    fixture.rig = rig_start(.mode = LASTRO_WAL);
    fixture.model = workload_start(fixture.rig);
}

void fixture_tear_down(void)
{
    fixture_compare();
    rig_crash(fixture.rig);
    require_ok(rig_open(fixture.rig));
    workload_finish(fixture.rig, &fixture.model);
}

void fixture_commit(struct change change)
{
    require_ok(workload_commit(fixture.rig, &fixture.model, change));
}

void fixture_perform(lastro_txn *txn, struct change change)
{
    require_ok(workload_perform(fixture.rig, txn, change));
    require_ok(model_apply(&fixture.model, &change));
}

void fixture_compare(void)
{
    compare_and_check(fixture.rig, &fixture.model);
}
