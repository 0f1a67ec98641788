#include "tests/torture/hardware.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include "tests/torture/hardware_verify.h"
#include "tests/torture/hardware_write.h"
#include "tools/cli/message.h"

enum { EXIT_PASSED, EXIT_NO_VERDICT, EXIT_USAGE, EXIT_FAILED };

static void print_help(void)
{
    puts("usage: lastro-torture write STORE --record FILE [OPTION...]\n"
         "       lastro-torture verify STORE --record FILE [OPTION...]\n"
         "       lastro-torture simulate | history | schedule ...\n\n"
         "write     makes a store on a block device or in a file, commits to it until the power\n"
         "          is cut, and records each acknowledgement. Keep the record on another drive.\n"
         "          A target that holds anything is left alone unless --force is given.\n"
         "          SIGUSR1 attaches again the members that are out.\n"
         "verify    checks that every acknowledged commit is there, that none is partial or\n"
         "          invented, and that the store is sound. It only reads, unless\n"
         "          --recover is given.\n"
         "simulate  crashes stores on simulated disks.\n"
         "history   runs contended transactions, and looks for a cycle among them.\n"
         "schedule  classifies a typed schedule. These three have a --help of their own.");
    hardware_options_describe();
    puts("\nExit status: 0 passed, 1 could not be done, 2 wrong usage, 3 the store failed.");
}

static void print_pass(const struct acks *acks, const struct findings *findings)
{
    printf("PASSED: all %" PRIu64 " acknowledged commits are there, and %" PRIu64 " more; none is "
           "partial; %" PRIu64 " blocks are sound\n",
           findings->acknowledged, findings->present - findings->acknowledged,
           findings->check.blocks);
    if (acks->unread_lines)
        printf("Lines of the record that were torn or foreign, and were passed over: %" PRIu64 "\n",
               acks->unread_lines);
    if (!findings->acknowledged)
        puts("No commit was recorded, so this says little about the drive.");
}

static lastro_status verify(const struct hardware_options *options)
{
    struct acks acks;
    struct findings findings;
    lastro_status status = acks_read(options->record, &acks);
    if (status == LASTRO_OK && !acks.has_run)
        return message_fail(LASTRO_INVALID,
                            "%s: records no run; it must be kept from the writer's first line on",
                            options->record);
    if (status == LASTRO_OK)
        status = verify_untouched(options, &acks, &findings);
    if (status == LASTRO_OK && options->recover) {
        lastro_store *store;
        status = verify_recovered(options, &acks, &findings, &store);
        if (status == LASTRO_OK)
            status = lastro_close(store);
    }
    if (status == LASTRO_OK)
        print_pass(&acks, &findings);
    return status;
}

/* Were a standard descriptor closed, the store could get its number and be printed over. */
static bool has_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd ? O_RDONLY : O_WRONLY) != fd)
            return false;
    return true;
}

int hardware_main(int argc, char **argv)
{
    if (argc < 1 || !has_standard_descriptors())
        return EXIT_NO_VERDICT;
    setlinebuf(stderr);
    signal(SIGPIPE, SIG_IGN);

    struct hardware_options options;
    if (message_explain(hardware_options_parse(argv + 1, &options)) != LASTRO_OK) {
        fputs("Try `lastro-torture --help`.\n", stderr);
        return EXIT_USAGE;
    }
    lastro_status status = LASTRO_OK;
    if (options.command == HARDWARE_WRITE)
        status = message_explain(write_run(&options));
    else if (options.command == HARDWARE_VERIFY)
        status = message_explain(verify(&options));
    else if (options.common.given & OPTION_VERSION)
        printf("lastro-torture %s\n", lastro_version());
    else
        print_help();

    /* The writer's standard output may be the record. */
    if (status == LASTRO_CORRUPT)
        fputs("FAILED: the store does not hold just what was committed to it\n",
              options.command == HARDWARE_VERIFY ? stdout : stderr);
    return status == LASTRO_OK        ? EXIT_PASSED
           : status == LASTRO_CORRUPT ? EXIT_FAILED
                                      : EXIT_NO_VERDICT;
}
