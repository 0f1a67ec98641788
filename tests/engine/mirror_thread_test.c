/* Mirrors on every back end, with members that come, fail and go while transactions run. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/engine/support/bank.h"
#include "tests/engine/support/mirrored.h"
#include "tests/engine/support/suite.h"

enum { ACCOUNTS = 900, TELLERS = 4 }; /* more than the cache holds */

static const int64_t opening_balance = 1000;

/* Tellers and auditors who work until they are told to stop. */
struct business {
    struct rig rig; /* a copy, so that its seed is this thread's own */
    struct bank bank;
    pthread_t thread;
    atomic_bool closing;
    _Atomic uint64_t rushes;
};

static void *trade(void *arg)
{
    struct business *business = arg;
    while (!business->closing) {
        bank_rush(&business->bank, (struct rush){TELLERS, 1, business->rushes % 16 == 1});
        business->rushes++;
    }
    return NULL;
}

static struct bank open_bank(struct rig *rig)
{
    return bank_open(rig, ACCOUNTS, &opening_balance, 1);
}

static void open_business(struct business *business, struct bank bank)
{
    *business = (struct business){.rig = *bank.rig, .bank = bank};
    business->bank.rig = &business->rig;
    require_equal(pthread_create(&business->thread, NULL, trade, business), 0);
}

/* Returns once transactions have begun and committed since the call. */
static void let_trade(struct business *business)
{
    for (uint64_t until = business->rushes + 2; business->rushes < until;)
        usleep(200);
}

static void close_business(struct business *business, struct rig *rig)
{
    business->closing = true;
    pthread_join(business->thread, NULL);
    business->bank.rig = rig;
}

/* In a store that was split off, the books are those of some moment: only the sum is known. */
static void require_balanced(struct rig *rig, const struct bank *bank)
{
    struct bank copy = *bank;
    copy.rig = rig;
    bank_reopen(&copy);
    bank_rush(&copy, (struct rush){.audits = 1});
    rig_check(rig);
}

static void changes_members_under_load(enum rig_backend backend, lastro_mode mode, enum calls calls)
{
    suite_skip_if_forbidden(backend);
    struct rig *rig = rig_start(backend, calls, mode, .log_members = 1);
    enum { FIRST, LOG, SECOND, THIRD, FOURTH, NEW_LOG };
    for (unsigned medium = SECOND; medium <= NEW_LOG; medium++)
        rig_add_medium(rig, medium == NEW_LOG);
    struct business business;
    open_business(&business, open_bank(rig));

    let_trade(&business);
    require_ok(mirrored_attach(rig, SECOND, 0));
    require_ok(mirrored_attach(rig, THIRD, 0));
    require_equal(mirrored_scrub(rig).repaired, 0);
    require_ok(lastro_mirror_wait(rig->store));
    require_ok(mirrored_detach(rig, FIRST));
    let_trade(&business);
    require_ok(mirrored_replace(rig, LOG, NEW_LOG, 0));
    require_ok(mirrored_replace(rig, SECOND, FOURTH, 0));
    require_equal(mirrored_scrub(rig).repaired, 0);
    uint64_t acknowledged = rig_info(rig).commit;
    require_ok(mirrored_split(rig, THIRD));
    let_trade(&business);
    close_business(&business, rig);

    require_ok(rig_close(rig));
    require_ok(mirrored_open(rig, ~(1U << THIRD), 0));
    require(rig_info(rig).commit >= acknowledged, "the split left commits behind");
    require_balanced(rig, &business.bank);
    rig_reopen(rig);
    require_equal(mirrored_count(rig), 2);
    bank_close(&business.bank);
    rig_finish(rig);
}

/* A file in memory can be sealed against writing, which stands for a drive that fails. */
static int make_sealable(struct medium *medium)
{
    int file = memfd_create("member", MFD_ALLOW_SEALING | MFD_CLOEXEC);
    require(file >= 0, "cannot make a file in memory");
    snprintf(medium->name, sizeof medium->name, "/proc/self/fd/%d", file);
    return file;
}

static void outlives_a_member_under_load(enum rig_backend backend, lastro_mode mode,
                                         enum calls calls)
{
    suite_skip_if_forbidden(backend);
    struct rig *rig = rig_create((struct rig_options){backend, calls, mode, .mirrors = 1});
    struct medium lasting = rig->media[1];
    int file = rig->folder ? make_sealable(&rig->media[1]) : -1;
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    struct business business;
    open_business(&business, open_bank(rig));

    let_trade(&business);
    if (rig->folder)
        require_equal(fcntl(file, F_ADD_SEALS, F_SEAL_WRITE), 0);
    else
        sim_disk_stop(lasting.disk);
    let_trade(&business);
    require_equal(mirrored_member(rig, 1).state, LASTRO_MEMBER_OUT);
    require_report(rig->reports, LASTRO_ERROR, rig->media[1].name, "is out");

    if (rig->folder)
        medium_copy(&rig->media[1], &lasting);
    else
        sim_disk_resume(lasting.disk);
    rig->media[1] = lasting;
    require_ok(mirrored_attach(rig, 1, 0));
    require_ok(lastro_mirror_wait(rig->store));
    require_ok(mirrored_detach(rig, 0));
    let_trade(&business);
    close_business(&business, rig);
    rig_reopen(rig);
    bank_close(&business.bank);
    rig_finish(rig);
    if (file >= 0)
        close(file);
}

/* Half of the blocks are bad on one member and half on the other, and readers race the repairs. */
static void heals_under_load(enum rig_backend backend, lastro_mode mode, enum calls calls)
{
    suite_skip_if_forbidden(backend);
    struct rig *rig = rig_start(backend, calls, mode, .mirrors = 1);
    struct bank bank = open_bank(rig);
    require_ok(rig_close(rig));
    for (uint64_t number = DATA_FIRST_BLOCK, end = medium_blocks(rig->media); number < end;
         number++)
        if (!bytes_are_zero(medium_peek(rig->media, number).bytes, BLOCK_BYTES))
            medium_spoil(&rig->media[random_below(&rig->random, 2)], number);

    require_ok(rig_open(rig));
    bank_reopen(&bank);
    struct business business;
    open_business(&business, bank);
    let_trade(&business);
    mirrored_scrub(rig);
    close_business(&business, rig);
    require(mirrored_member(rig, 0).repaired_blocks && mirrored_member(rig, 1).repaired_blocks,
            "nothing was repaired");
    bank_close(&business.bank);
    rig_finish(rig);
}

/* Each back end meets both modes and both ways of calling, though not in every combination. */
#define MIRROR_TESTS(suite, backend, calls_in_wal, calls_in_shadow)                                \
    TestInBothModes(suite, suite##_members_are_attached_replaced_split_and_scrubbed)               \
    {                                                                                              \
        changes_members_under_load(backend, mode,                                                  \
                                   mode == LASTRO_WAL ? (calls_in_wal) : (calls_in_shadow));       \
    }                                                                                              \
    TestInBothModes(suite, suite##_a_member_fails_and_comes_back)                                  \
    {                                                                                              \
        outlives_a_member_under_load(backend, mode,                                                \
                                     mode == LASTRO_WAL ? (calls_in_shadow) : (calls_in_wal));     \
    }                                                                                              \
    TestInBothModes(suite, suite##_two_damaged_members_heal_each_other)                            \
    {                                                                                              \
        heals_under_load(backend, mode, mode == LASTRO_WAL ? (calls_in_wal) : (calls_in_shadow));  \
    }

MIRROR_TESTS(simulated, BACKEND_SIMULATED, CALLS_BLOCKING, CALLS_QUEUED)
MIRROR_TESTS(uring, BACKEND_URING, CALLS_POLLED, CALLS_BLOCKING)
MIRROR_TESTS(aio, BACKEND_AIO, CALLS_BLOCKING, CALLS_POLLED)
MIRROR_TESTS(sync, BACKEND_SYNC, CALLS_QUEUED, CALLS_BLOCKING)
