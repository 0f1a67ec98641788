/* Stores that contradict themselves under right checksums: the cases that once did harm. */
#include <criterion/criterion.h>
#include <unistd.h>

#include "engine/table/node.h"
#include "engine/txn/record.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/guard.h"

static void limit_time(void)
{
    alarm(30);
}

TestSuite(forgery, .init = limit_time);

/* Seals the forgery, which must then fail in this way, or not at all if that is LASTRO_OK. */
static void expect(struct forgery *forgery, unsigned how, lastro_status wanted)
{
    forge_seal(forgery, true);
    lastro_status status = exercise_store(&forgery->sample, how, 0);
    cr_expect_eq(status, wanted, "it gave: %s", lastro_strerror(status));
    sample_free(&forgery->sample);
}

Test(forgery, sealing_does_a_sound_store_no_harm)
{
    for (unsigned how = 0; how < 2 * EXERCISE_COLD; how++)
        expect(forge_begin(how % 3 ? SAMPLE_CLOSED : SAMPLE_CRASHED), how, LASTRO_OK);
}
