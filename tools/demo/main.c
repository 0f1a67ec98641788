/*
 * The demo: tellers move money until their process is killed, and then the books are audited.
 * bank.c has the transactions. This file stages the crash.
 */
#include <err.h>
#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tools/demo/bank.h"

enum { BUSINESS_SECONDS = 2, MAX_AMOUNT = 100 };

struct teller {
    const struct bank *bank;
    _Atomic uint32_t acknowledged; /* transfers that Lastro has called durable */
};

/* In memory that the tellers' process shares with ours, so that it outlives the crash. */
static struct teller *tellers;

static char folder[PATH_MAX];
static char path[sizeof folder + sizeof "/bank.lastro"];

static void check(lastro_status status)
{
    if (status != LASTRO_OK)
        errx(EXIT_FAILURE, "%s", lastro_last_error());
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* ---- The process that is killed ---- */

static void *serve(void *arg)
{
    struct teller *teller = arg;
    struct transfer transfer = {.receipt.teller = (uint32_t)(teller - tellers)};
    for (;;) {
        transfer.from = (uint32_t)(random() % ACCOUNTS);
        transfer.to = (uint32_t)(random() % ACCOUNTS);
        transfer.amount = 1 + random() % MAX_AMOUNT;
        check(bank_transfer(teller->bank, &transfer));
        teller->acknowledged = ++transfer.receipt.serial;
    }
    return NULL;
}

static _Noreturn void do_business(void)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* never outlive the demo */
    struct bank bank;
    check(bank_open(path, &bank));
    for (struct teller *teller = tellers; teller < tellers + TELLERS; teller++) {
        teller->bank = &bank;
        pthread_t thread;
        if (pthread_create(&thread, NULL, serve, teller) != 0)
            errx(EXIT_FAILURE, "cannot start a thread");
    }
    for (;;)
        pause();
}

/* ---- The process that watches ---- */

static uint64_t count_acknowledged(void)
{
    uint64_t count = 0;
    for (int i = 0; i < TELLERS; i++)
        count += tellers[i].acknowledged;
    return count;
}

static void work_and_crash(void)
{
    printf("%d threads make transfers, each one a durable transaction...\n", TELLERS);
    pid_t child = fork();
    if (child < 0)
        err(EXIT_FAILURE, "fork");
    if (child == 0)
        do_business();

    while (count_acknowledged() == 0) {
        if (waitpid(child, NULL, WNOHANG) != 0)
            errx(EXIT_FAILURE, "the tellers never started");
        usleep(1000);
    }
    double start = seconds_now();
    sleep(BUSINESS_SECONDS);
    kill(child, SIGKILL);
    double seconds = seconds_now() - start;

    int status;
    if (waitpid(child, &status, 0) < 0 || !WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
        errx(EXIT_FAILURE, "the tellers stopped before they were killed");
    printf("Killed them with SIGKILL after %" PRIu64 " transfers: %.0f a second.\n",
           count_acknowledged(), (double)count_acknowledged() / seconds);
}

static struct audit recover_and_audit(void)
{
    double start = seconds_now();
    struct bank bank;
    check(bank_open(path, &bank));
    lastro_info info = {.size = sizeof info};
    check(lastro_store_info(bank.store, &info));
    printf("Recovered in %.0f ms. I/O back end: %s.\n", 1000 * (seconds_now() - start), info.io);
    if (*info.io_fallback)
        printf("  (%s)\n", info.io_fallback);

    struct audit audit;
    check(bank_audit(&bank, &audit));
    check(lastro_close(bank.store));
    return audit;
}

/* A commit that the kill cut short may be there, as long as it is there whole. */
static bool judge(const struct audit *audit)
{
    uint64_t lost = 0;
    for (int i = 0; i < TELLERS; i++)
        if (audit->unbroken[i] < tellers[i].acknowledged)
            lost += tellers[i].acknowledged - audit->unbroken[i];
    bool sound = audit->total == (int64_t)ACCOUNTS * OPENING_BALANCE &&
                 audit->wrong_balances == 0 && lost == 0;

    printf("\n  Money in the bank                   %10" PRId64 "\n", audit->total);
    printf("  Transfers in the journal            %10" PRIu64 "\n", audit->entries);
    printf("  Acknowledged transfers lost         %10" PRIu64 "\n", lost);
    printf("  Balances at odds with the journal   %10u\n\n", audit->wrong_balances);
    puts(sound ? "The books balance." : "THE BOOKS DO NOT BALANCE.");
    return sound;
}

static void remove_store(void)
{
    unlink(path);
    rmdir(folder);
}

static void leave_on_signal(int number)
{
    remove_store();
    _exit(128 + number);
}

static void make_folder(void)
{
    const char *parent = getenv("TMPDIR");
    /* Not /tmp, which is often in memory, where a durable write means nothing. */
    snprintf(folder, sizeof folder, "%s/lastro-demo.XXXXXX",
             parent && *parent ? parent : "/var/tmp");
    if (!mkdtemp(folder))
        err(EXIT_FAILURE, "%s", folder);
    snprintf(path, sizeof path, "%s/bank.lastro", folder);
    atexit(remove_store);
    signal(SIGINT, leave_on_signal);
    signal(SIGTERM, leave_on_signal);
    signal(SIGPIPE, leave_on_signal);
}

int main(void)
{
    setlinebuf(stdout);
    tellers = mmap(NULL, TELLERS * sizeof *tellers, PROT_READ | PROT_WRITE,
                   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (tellers == MAP_FAILED)
        err(EXIT_FAILURE, "mmap");

    make_folder();
    check(bank_found(path));
    printf("Made %s: %d accounts, %d in all.\n", path, ACCOUNTS, ACCOUNTS * OPENING_BALANCE);
    work_and_crash();
    struct audit audit = recover_and_audit();
    return judge(&audit) ? EXIT_SUCCESS : EXIT_FAILURE;
}
