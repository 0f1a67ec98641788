#include "bench/variant.h"

#include <string.h>

const struct trait traits[] = {
    {"shadow", "shadow mode, not WAL", {.mode = LASTRO_SHADOW}},
    {"uring", "io_uring, with no fallback", {.io = LASTRO_IO_URING}},
    {"aio", "libaio", {.io = LASTRO_IO_AIO}},
    {"sync", "synchronous I/O", {.io = LASTRO_IO_SYNC}},
    {"mirror", "two copies", {.mirrored = true}},
    {"flush", "write and flush, not FUA", {.flags = LASTRO_NO_FUA}},
    {"iopoll", "spin for completions; needs a --device with poll queues", {.flags = LASTRO_IOPOLL}},
    {"sqpoll", "submit through a kernel thread", {.flags = LASTRO_SQPOLL}},
    {0},
};

static const struct trait *find_trait(const char *name, size_t length)
{
    for (const struct trait *trait = traits; trait->name; trait++)
        if (strlen(trait->name) == length && memcmp(trait->name, name, length) == 0)
            return trait;
    return NULL;
}

static bool combine(struct variant *variant, struct variant more)
{
    if ((variant->mode && more.mode) || (variant->io && more.io) || (variant->flags & more.flags) ||
        (variant->mirrored && more.mirrored))
        return false;
    variant->mode |= more.mode;
    variant->io |= more.io;
    variant->flags |= more.flags;
    variant->mirrored |= more.mirrored;
    return true;
}

bool variant_parse(const char *name, struct variant *variant)
{
    static const char stem[] = "lastro";
    if (strncmp(name, stem, strlen(stem)) != 0)
        return false;
    *variant = (struct variant){0};
    for (name += strlen(stem); *name == '-';) {
        size_t length = strcspn(++name, "-");
        const struct trait *trait = find_trait(name, length);
        if (!trait || !combine(variant, trait->sets))
            return false;
        name += length;
    }
    return *name == '\0';
}
