/* Shares seeds out among processes, so that an abort or a hang in one still names its seed. */
#include "tests/torture/simulate.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "tests/torture/machine.h"
#include "tools/cli/message.h"
#include "tools/cli/values.h"

enum { DEFAULT_CRASHES = 100000, MAX_JOBS = 1024, HANG_SECONDS = 120, EXIT_USAGE = 2 };

static const char USAGE[] =
    "Usage: lastro-torture simulate [OPTION]...\n"
    "\n"
    "Crashes stores on simulated disks, and judges what they recover. No drive is written raw.\n"
    "\n"
    "  --crashes N  how many, rounded up to the 20 of each seed (100000)\n"
    "  --from SEED  the first seed (1)\n"
    "  --jobs N     processes at once (one for each core)\n"
    "  --complete   fail unless each kind of event in the summary has occurred\n"
    "  --seed SEED  replay this seed alone, in this process\n"
    "  --trace      with --seed: print every request, fault and call\n"
    "\n"
    "Exit status: 0 if all is well, 1 if a store did wrong, 2 if the test could not be run.\n";

struct settings {
    uint64_t first_seed;
    uint64_t seeds;
    uint64_t jobs;
    bool replays;
    bool traces;
    bool complete;
};

/* Shared by the processes. */
struct board {
    _Atomic uint64_t taken; /* seeds */
    struct job {
        pid_t pid;
        uint64_t seed;
        struct tally tally;
    } jobs[];
};

/* ---- Options ---- */

static bool read_number(const char *option, uint64_t least, uint64_t most, uint64_t *number)
{
    return message_explain(values_parse_number(option, optarg, least, most, number)) == LASTRO_OK;
}

static uint64_t count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (uint64_t)CPU_COUNT(&cores) : 1;
}

/* Gives an exit status, or -1 to go on. */
static int read_settings(int argc, char **argv, struct settings *settings)
{
    static const struct option options[] = {
        {"crashes", required_argument, NULL, 'c'}, {"from", required_argument, NULL, 'f'},
        {"jobs", required_argument, NULL, 'j'},    {"seed", required_argument, NULL, 's'},
        {"trace", no_argument, NULL, 't'},         {"complete", no_argument, NULL, 'a'},
        {"help", no_argument, NULL, 'h'},          {0},
    };
    *settings = (struct settings){.first_seed = 1, .jobs = count_cores()};
    uint64_t crashes = DEFAULT_CRASHES;
    bool valid = true;
    optind = 2;
    for (int option; valid && (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (option == 'h')
            return fputs(USAGE, stdout) < 0 ? EXIT_USAGE : EXIT_SUCCESS;
        settings->replays |= option == 's';
        settings->traces |= option == 't';
        settings->complete |= option == 'a';
        if (option == 'c')
            valid = read_number("--crashes", 1, INT64_MAX, &crashes);
        else if (option == 'j')
            valid = read_number("--jobs", 1, MAX_JOBS, &settings->jobs);
        else if (option == 'f' || option == 's')
            valid = read_number(option == 'f' ? "--from" : "--seed", 0, UINT64_MAX,
                                &settings->first_seed);
        else
            valid = option == 't' || option == 'a';
    }
    if (valid && optind < argc)
        fprintf(stderr, "lastro-torture: simulate takes only options, not %s\n", argv[optind]);
    else if (valid && settings->traces && !settings->replays)
        fputs("lastro-torture: --trace needs --seed\n", stderr);
    else if (valid) {
        settings->seeds = settings->replays ? 1 : (crashes - 1) / MACHINE_CRASHES + 1;
        settings->jobs = min_u64(settings->jobs, settings->seeds);
        return -1;
    }
    fputs("Try `lastro-torture simulate --help`.\n", stderr);
    return EXIT_USAGE;
}

/* ---- Running ---- */

static void run_seed(uint64_t seed, struct tally *tally, bool traces)
{
    /* A requirement that fails names the seed that it finds here. */
    static char setting[64];
    snprintf(setting, sizeof setting, "LASTRO_TEST_SEED=%" PRIu64, seed);
    putenv(setting);
    machine_run(seed, tally, traces);
}

static _Noreturn void work(const struct settings *settings, struct board *board, struct job *job)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    bool shows_progress = job == board->jobs && isatty(STDERR_FILENO);
    for (uint64_t taken; (taken = board->taken++) < settings->seeds;) {
        job->seed = settings->first_seed + taken;
        alarm(HANG_SECONDS);
        run_seed(job->seed, &job->tally, false);
        if (shows_progress)
            fprintf(stderr, "%" PRIu64 " of %" PRIu64 " crashes\r", taken * MACHINE_CRASHES,
                    settings->seeds * MACHINE_CRASHES);
    }
    if (shows_progress)
        fputs("\033[K", stderr);
    exit(EXIT_SUCCESS);
}

static void report_failure(const struct job *job, int status)
{
    const char *how = !WIFSIGNALED(status)          ? "its process failed"
                      : WTERMSIG(status) == SIGALRM ? "it hangs"
                                                    : strsignal(WTERMSIG(status));
    fprintf(stderr,
            "FAILED at seed %" PRIu64 ": %s\nTo replay it: lastro-torture simulate --seed %" PRIu64
            " --trace\n",
            job->seed, how, job->seed);
}

/* After a failure no more seeds are handed out, and those under way run to their ends. */
static int run_jobs(const struct settings *settings, struct board *board, struct tally *tally)
{
    int result = EXIT_SUCCESS;
    signal(SIGCHLD, SIG_DFL);
    for (struct job *job = board->jobs; job < board->jobs + settings->jobs; job++) {
        pid_t pid = fork();
        if (pid == 0)
            work(settings, board, job);
        job->pid = pid;
        if (pid < 0) {
            perror("lastro-torture: cannot start a process");
            board->taken = settings->seeds;
            result = EXIT_USAGE;
            break;
        }
    }
    int status;
    for (pid_t pid; (pid = wait(&status)) > 0;) {
        for (struct job *job = board->jobs; job < board->jobs + settings->jobs; job++) {
            if (job->pid != pid)
                continue;
            tally_add(tally, &job->tally);
            if (status == 0)
                continue;
            board->taken = settings->seeds;
            report_failure(job, status);
            result = EXIT_FAILURE;
        }
    }
    return result;
}

static int run_all(const struct settings *settings, struct tally *tally)
{
    if (settings->replays) {
        setvbuf(stdout, NULL, _IOLBF, 0);
        run_seed(settings->first_seed, tally, settings->traces);
        return EXIT_SUCCESS;
    }
    size_t bytes = sizeof(struct board) + settings->jobs * sizeof(struct job);
    struct board *board =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED) {
        perror("lastro-torture: cannot share memory");
        return EXIT_USAGE;
    }
    int result = run_jobs(settings, board, tally);
    munmap(board, bytes);
    return result;
}

int simulate_main(int argc, char **argv)
{
    struct settings settings;
    int result = read_settings(argc, argv, &settings);
    if (result >= 0)
        return result;
    struct tally tally = {0};
    uint64_t start_ns = clock_steady_ns();
    if ((result = run_all(&settings, &tally)) != EXIT_SUCCESS)
        return result;
    tally_print(&tally);
    if (settings.complete && !tally_is_complete(&tally))
        return EXIT_USAGE;
    printf("PASSED: %" PRIu64 " crashes, seeds %" PRIu64 " to %" PRIu64
           ", in %.1f s: no commit lost, partial or invented\n",
           settings.seeds * MACHINE_CRASHES, settings.first_seed,
           settings.first_seed + settings.seeds - 1, (double)(clock_steady_ns() - start_ns) / 1e9);
    return EXIT_SUCCESS;
}
