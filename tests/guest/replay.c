/*
 * lastro-replay [--drop-flushes] LOG SIZE COMMAND...
 *
 * Replays a dm-log-writes LOG of a device of SIZE that began as zeros. At each point it makes the
 * files `image` and `record` in the current folder, and runs COMMAND, which must succeed.
 *
 * 1. The kernel logs a FUA write or a flush as it completes, a mark as it is made, and a plain
 *    write just before the flush that covers it. Here a plain write counts only from that flush on,
 *    so the image holds what the drive has promised and no more.
 * 2. The marks are the record of `lastro-torture write`. An image is judged just before the next
 *    change to it, against all that was acknowledged while nothing else was durable.
 * 3. Each flush is also cut short, with a random half of its blocks written.
 *
 * --drop-flushes replays as though no flush had been sent, to show that this would be noticed.
 * Exit status: 0 every point passed, 1 could not be done, 2 wrong usage, 3 a point failed.
 */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/random.h"
#include "tools/cli/size.h"

/*
 * Sector 0 has the magic, the version and the number of entries (8 bytes each), and the sector size
 * (4). An entry is a sector, with its first sector on the device, their number, its flags and the
 * length of a mark (8 each) and then the mark; the sectors that were written follow it.
 */
#define LOG_MAGIC UINT64_C(0x6a736677736872)
enum { LOG_VERSION = 1, ENTRY_HEADER_BYTES = 32 };
enum { FLAG_FLUSH = 1, FLAG_FUA = 2, FLAG_DISCARD = 4, FLAG_MARK = 8 };
static const char END_MARK[] = "dm-log-writes-end";

struct entry {
    uint64_t flags, offset, bytes;
    const uint8_t *data; /* what was written, or the mark */
};

struct replay {
    struct entry *entries;
    uint64_t entry_count;
    uint64_t first_unflushed; /* an entry; plain writes before it are in `durable` */
    uint8_t *durable;
    uint8_t *image; /* the file, mapped */
    uint64_t image_bytes;
    FILE *record;
    char **command;
    uint64_t marks, flush_points, fua_points, torn_points;
};

/* The file is made, with `*bytes`, unless that is 0. */
static uint8_t *map_file(const char *path, uint64_t *bytes)
{
    bool make = *bytes > 0;
    int fd = open(path, O_CLOEXEC | (make ? O_RDWR | O_CREAT | O_EXCL : O_RDONLY), 0666);
    struct stat file;
    if (fd < 0 || (make && ftruncate(fd, (off_t)*bytes) != 0) || fstat(fd, &file) != 0)
        err(1, "%s", path);
    *bytes = file.st_size;
    uint8_t *data = mmap(NULL, *bytes, PROT_READ | (make ? PROT_WRITE : 0), MAP_SHARED, fd, 0);
    if (data == MAP_FAILED)
        err(1, "%s", path);
    close(fd);
    return data;
}

/* Gives the number of sectors that the entry takes in the log, which has `left` of them. */
static uint64_t read_entry(const struct replay *replay, const uint8_t *at, uint64_t sector_bytes,
                           uint64_t left, struct entry *entry)
{
    if (left == 0)
        errx(1, "the log is cut short");
    uint64_t first = load_u64(at), count = load_u64(at + 8), flags = load_u64(at + 16);
    uint64_t mark_bytes = load_u64(at + 24), sectors = replay->image_bytes / sector_bytes;
    if (flags & FLAG_DISCARD)
        errx(1, "the log has a discard, and those are not replayed");
    if (count >= left || count > sectors || first > sectors - count ||
        mark_bytes > sector_bytes - ENTRY_HEADER_BYTES)
        errx(1, "an entry passes the end of the log or of the device");
    if (flags & FLAG_MARK)
        *entry = (struct entry){FLAG_MARK, 0, mark_bytes, at + ENTRY_HEADER_BYTES};
    else
        *entry =
            (struct entry){flags, first * sector_bytes, count * sector_bytes, at + sector_bytes};
    return 1 + count;
}

static void read_log(struct replay *replay, const char *path)
{
    uint64_t bytes = 0;
    const uint8_t *log = map_file(path, &bytes);
    if (bytes < BLOCK_BYTES || load_u64(log) != LOG_MAGIC || load_u64(log + 8) != LOG_VERSION)
        errx(1, "%s: is not a log of dm-log-writes, version %d", path, LOG_VERSION);
    uint64_t count = load_u64(log + 16), sector_bytes = load_u32(log + 24);
    if ((sector_bytes != 512 && sector_bytes != BLOCK_BYTES) || count == 0)
        errx(1, "%s: is empty, or has sectors of a strange size", path);
    if (!(replay->entries = calloc(count, sizeof *replay->entries)))
        err(1, "%s", path);
    for (uint64_t i = 0, sector = 1; i < count; i++)
        sector += read_entry(replay, log + sector * sector_bytes, sector_bytes,
                             bytes / sector_bytes - sector, &replay->entries[i]);

    const struct entry *last = &replay->entries[count - 1];
    if (last->flags != FLAG_MARK || last->bytes != strlen(END_MARK) ||
        memcmp(last->data, END_MARK, last->bytes) != 0)
        errx(1, "%s: is not finished; its device may have filled up", path);
    replay->entry_count = count - 1;
}

/* Undoes what the last command wrote, touching no more pages than it must. */
static void reset_image(struct replay *replay)
{
    for (uint64_t at = 0; at < replay->image_bytes; at += BLOCK_BYTES)
        if (memcmp(replay->image + at, replay->durable + at, BLOCK_BYTES) != 0)
            memcpy(replay->image + at, replay->durable + at, BLOCK_BYTES);
}

static void judge(struct replay *replay, const char *when, uint64_t entry)
{
    posix_spawn_file_actions_t actions;
    pid_t child;
    int status;
    if (fflush(replay->record) != 0 || posix_spawn_file_actions_init(&actions) != 0 ||
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "verdict",
                                         O_WRONLY | O_CREAT | O_TRUNC, 0666) != 0 ||
        posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO) != 0 ||
        posix_spawnp(&child, *replay->command, &actions, NULL, replay->command, environ) != 0 ||
        waitpid(child, &status, 0) != child)
        errx(1, "%s: cannot be run", *replay->command);
    posix_spawn_file_actions_destroy(&actions);
    if (status != 0)
        errx(3, "a loss of power %s entry %" PRIu64 " of %" PRIu64 " fails; see `verdict`", when,
             entry, replay->entry_count);
}

static bool is_plain_write(const struct entry *entry)
{
    return !(entry->flags & (FLAG_MARK | FLAG_FUA)) && entry->bytes > 0;
}

static void judge_torn_flush(struct replay *replay, uint64_t flush)
{
    uint64_t random = flush, blocks = 0;
    reset_image(replay);
    for (uint64_t i = replay->first_unflushed; i < flush; i++) {
        const struct entry *entry = &replay->entries[i];
        for (uint64_t at = 0; is_plain_write(entry) && at < entry->bytes; at += BLOCK_BYTES) {
            blocks++;
            if (random_below(&random, 2))
                memcpy(replay->image + entry->offset + at, entry->data + at,
                       min_u64(BLOCK_BYTES, entry->bytes - at));
        }
    }
    if (blocks > 1) {
        judge(replay, "during", flush);
        replay->torn_points++;
    }
}

static void make_durable(struct replay *replay, uint64_t index)
{
    const struct entry *entry = &replay->entries[index];
    for (; entry->flags & FLAG_FLUSH && replay->first_unflushed < index;
         replay->first_unflushed++) {
        const struct entry *write = &replay->entries[replay->first_unflushed];
        if (is_plain_write(write))
            memcpy(replay->durable + write->offset, write->data, write->bytes);
    }
    if (entry->flags & FLAG_FUA)
        memcpy(replay->durable + entry->offset, entry->data, entry->bytes);
}

static void run(struct replay *replay, uint64_t durable_flags)
{
    for (uint64_t i = 0; i < replay->entry_count; i++) {
        const struct entry *entry = &replay->entries[i];
        if (entry->flags & FLAG_MARK) {
            fprintf(replay->record, "%.*s\n", (int)entry->bytes, (const char *)entry->data);
            replay->marks++;
        }
        if (!(entry->flags & durable_flags))
            continue;
        /* Before the first mark the store is still being made, and nothing is promised. */
        if (replay->marks) {
            reset_image(replay);
            judge(replay, "before", i);
            ++*(entry->flags & FLAG_FLUSH ? &replay->flush_points : &replay->fua_points);
            if (entry->flags & FLAG_FLUSH)
                judge_torn_flush(replay, i);
        }
        make_durable(replay, i);
    }
    reset_image(replay);
    judge(replay, "after", replay->entry_count);
}

int main(int argc, char **argv)
{
    static struct replay replay;
    bool drop_flushes = argc > 1 && strcmp(argv[1], "--drop-flushes") == 0;
    argv += drop_flushes;
    if (argc - drop_flushes < 4 || !size_parse(argv[2], &replay.image_bytes) ||
        replay.image_bytes == 0 || replay.image_bytes % BLOCK_BYTES != 0)
        errx(2, "usage: lastro-replay [--drop-flushes] LOG SIZE COMMAND...");
    replay.command = argv + 3;
    read_log(&replay, argv[1]);
    replay.image = map_file("image", &replay.image_bytes);
    if (!(replay.record = fopen("record", "wxe")))
        err(1, "record");
    if (!(replay.durable = calloc(1, replay.image_bytes)))
        err(1, "image");

    run(&replay, drop_flushes ? FLAG_FUA : FLAG_FUA | FLAG_FLUSH);
    printf("%" PRIu64 " flushes, %" PRIu64 " torn flushes, %" PRIu64 " FUA writes\n",
           replay.flush_points, replay.torn_points, replay.fua_points);
    return 0;
}
