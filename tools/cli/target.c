#include "tools/cli/target.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/cli/file.h"
#include "tools/cli/image.h"
#include "tools/cli/message.h"
#include "tools/cli/progress.h"

/* Here and not in the struct, for the signal handler's sake. */
static char draft_path[PATH_MAX];

static void remove_draft_and_die(int number)
{
    unlink(draft_path);
    signal(number, SIG_DFL);
    raise(number);
}

static void remove_draft_on_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (signal(numbers[i], remove_draft_and_die) == SIG_IGN)
            signal(numbers[i], SIG_IGN);
}

/* The path of `name` in the folder of the target's place. */
static bool path_beside(const struct target *target, const char *name, char path[PATH_MAX])
{
    const char *slash = strrchr(target->place, '/');
    int folder_bytes = slash ? (int)(slash + 1 - target->place) : 0;
    errno = ENAMETOOLONG;
    return snprintf(path, PATH_MAX, "%.*s%s", folder_bytes, target->place, name) < PATH_MAX;
}

/* A draft starts private. It gets the rights of the older file, or else those of any new one. */
static bool set_rights(int fd, const struct stat *older)
{
    mode_t mask = umask(0);
    umask(mask);
    if (!older)
        return fchmod(fd, 0666 & ~mask) == 0;
    bool same_group =
        fchown(fd, older->st_uid, older->st_gid) == 0 || fchown(fd, -1, older->st_gid) == 0;
    return fchmod(fd, older->st_mode & (same_group ? 0777 : 0707)) == 0;
}

/* `older` is the file that the draft will replace, or NULL. A symbolic link to it is followed. */
static lastro_status open_draft(struct target *target, const char *path, const struct stat *older)
{
    if (!older)
        snprintf(target->place, sizeof target->place, "%s", path);
    else if (access(path, W_OK) != 0 || !realpath(path, target->place))
        return message_fail_errno(path);

    if (path_beside(target, ".lastro-export-XXXXXX", draft_path))
        target->fd = mkostemp(draft_path, O_CLOEXEC);
    if (target->fd < 0)
        return message_fail(LASTRO_IO, "%s: cannot make a file in its folder: %s", path,
                            strerror(errno));
    remove_draft_on_signals();
    if (!set_rights(target->fd, older) || ftruncate(target->fd, (off_t)target->size_bytes) != 0)
        return message_fail_errno(path);
    return LASTRO_OK;
}

static lastro_status refuse_locked(const char *path)
{
    return message_fail(LASTRO_BUSY,
                        "%s: is locked by a program that has it open; "
                        "name another file",
                        path);
}

/* A store that is damaged, too new or short of members is somebody's all the same. */
static lastro_status refuse_store(const char *path)
{
    lastro_store *store;
    lastro_status status =
        lastro_open(path, LASTRO_OPTIONS(.flags = LASTRO_READ_ONLY, .io = LASTRO_IO_SYNC), &store);
    if (status == LASTRO_OK)
        lastro_close(store);
    if (status == LASTRO_NOT_A_STORE)
        return LASTRO_OK;
    if (status == LASTRO_BUSY)
        return refuse_locked(path);
    if (status == LASTRO_IO || status == LASTRO_DENIED || status == LASTRO_NO_MEMORY)
        return message_fail(status, "%s; it may hold a store, so use --force to erase it",
                            lastro_last_error());
    return message_fail(LASTRO_EXISTS,
                        "%s: holds a Lastro store, or part of one; use --force to erase it", path);
}

/* The lock is the one that the library takes, so nobody opens the file as a store meanwhile. */
static lastro_status claim_older(struct target *target, const char *path, bool force)
{
    lastro_status status = force ? LASTRO_OK : refuse_store(path);
    if (status != LASTRO_OK)
        return status;
    target->older_fd = open(path, O_RDONLY | O_CLOEXEC);
    if (target->older_fd < 0 && errno == EACCES)
        target->older_fd = open(path, O_WRONLY | O_CLOEXEC);
    if (target->older_fd < 0)
        return message_fail_errno(path);
    /* Where the file system has no locks, no store can be open either. */
    if (flock(target->older_fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return refuse_locked(path);
    return LASTRO_OK;
}

static lastro_status open_device(struct target *target, const char *path, bool force)
{
    if (!force)
        return message_fail(LASTRO_EXISTS, "%s: is a block device; use --force to erase it", path);
    lastro_status status = image_open(path, O_WRONLY, &target->fd);
    if (status != LASTRO_OK)
        return status;
    uint64_t room = file_bytes_left(target->fd);
    if (room < target->size_bytes)
        return message_fail(LASTRO_FULL,
                            "%s: has %" PRIu64 " bytes, and the volume needs %" PRIu64
                            "; use a larger device",
                            path, room, target->size_bytes);
    return LASTRO_OK;
}

static lastro_status open_standard_output(struct target *target)
{
    target->name = "standard output";
    if (isatty(STDOUT_FILENO))
        return message_fail(LASTRO_INVALID,
                            "standard output: is a terminal; send the image to a file or a pipe");
    target->fd = dup(STDOUT_FILENO);
    return target->fd < 0 ? message_fail_errno(target->name) : LASTRO_OK;
}

lastro_status target_open(struct target *target, const char *path, uint64_t size_bytes, bool force)
{
    *target = (struct target){.name = path, .fd = -1, .older_fd = -1, .size_bytes = size_bytes};
    /* /dev/stdout may lead to a file, but that is the shell's to replace or to append to. */
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        return open_standard_output(target);

    struct stat older;
    if (stat(path, &older) != 0) {
        if (errno != ENOENT || *path == '\0')
            return message_fail_errno(path);
        if (lstat(path, &older) == 0)
            return message_fail(LASTRO_INVALID, "%s: is a link to nothing; name the file itself",
                                path);
        return open_draft(target, path, NULL);
    }
    if (S_ISREG(older.st_mode)) {
        lastro_status status = claim_older(target, path, force);
        return status == LASTRO_OK ? open_draft(target, path, &older) : status;
    }
    if (S_ISBLK(older.st_mode))
        return open_device(target, path, force);
    return image_open(path, O_WRONLY, &target->fd);
}

static lastro_status append(struct target *target, const uint8_t *data, size_t bytes)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t written = write(target->fd, data + done, bytes - done);
        if (written >= 0)
            done += written;
        else if (errno != EINTR)
            return message_fail_errno(target->name);
    }
    target->offset += bytes;
    progress_reach(target->offset);
    return LASTRO_OK;
}

static lastro_status pass_zeros(struct target *target, uint64_t until)
{
    static const uint8_t zeros[16 * LASTRO_BLOCK_BYTES];
    if (*target->place) {
        target->offset = until;
        return lseek(target->fd, (off_t)until, SEEK_SET) < 0 ? message_fail_errno(target->name)
                                                             : LASTRO_OK;
    }
    lastro_status status = LASTRO_OK;
    while (status == LASTRO_OK && target->offset < until)
        status = append(target, zeros, MIN(until - target->offset, sizeof zeros));
    return status;
}

lastro_status target_write(struct target *target, uint64_t offset, const void *data, size_t bytes)
{
    lastro_status status = pass_zeros(target, offset);
    return status == LASTRO_OK ? append(target, data, bytes) : status;
}

static lastro_status publish_draft(struct target *target)
{
    char folder_path[PATH_MAX];
    int folder = -1;
    if (path_beside(target, ".", folder_path))
        folder = open(folder_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return message_fail_errno(target->name);

    lastro_status status = LASTRO_OK;
    if (rename(draft_path, target->place) != 0 || fsync(folder) != 0)
        status = message_fail_errno(target->name);
    else
        *target->place = '\0';
    close(folder);
    return status;
}

lastro_status target_finish(struct target *target)
{
    lastro_status status = pass_zeros(target, target->size_bytes);
    if (status != LASTRO_OK)
        return status;
    /* EINVAL: a pipe, or something else with nothing to sync. */
    if (fsync(target->fd) != 0 && errno != EINVAL)
        return message_fail_errno(target->name);
    return *target->place ? publish_draft(target) : LASTRO_OK;
}

void target_close(struct target *target)
{
    if (target->older_fd >= 0)
        close(target->older_fd);
    if (target->fd < 0)
        return;
    if (*target->place)
        unlink(draft_path);
    close(target->fd);
}
