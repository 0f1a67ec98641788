#include "bench/contender.h"

#include <stdio.h>
#include <string.h>

extern const struct engine engine_lastro;
extern const struct engine engine_mutexes;
extern const struct engine engine_fio;

/* Weak, so that a rival whose file was left out of the build has the address NULL. */
extern const struct engine engine_lmdb __attribute__((weak));
extern const struct engine engine_rocksdb __attribute__((weak));
extern const struct engine engine_wiredtiger __attribute__((weak));
extern const struct engine engine_berkeley __attribute__((weak));
extern const struct engine engine_sqlite __attribute__((weak));

const struct contender other_contenders[] = {
    {"lmdb", ROLE_RIVAL, &engine_lmdb, .package = "liblmdb-dev"},
    {"rocksdb", ROLE_RIVAL, &engine_rocksdb, .package = "librocksdb-dev"},
    {"wiredtiger", ROLE_RIVAL, &engine_wiredtiger, .package = "libwiredtiger-dev"},
    {"berkeley", ROLE_RIVAL, &engine_berkeley, .package = "libdb-dev"},
    {"sqlite", ROLE_RIVAL, &engine_sqlite, .package = "libsqlite3-dev"},
    {"mutexes", ROLE_RIVAL, .engine = &engine_mutexes},
    {"fio", ROLE_LIMIT, .engine = &engine_fio},
    {.name = ""},
};

bool contender_find(const char *name, struct contender *contender)
{
    for (const struct contender *other = other_contenders; *other->name; other++) {
        if (strcmp(name, other->name) == 0) {
            *contender = *other;
            return true;
        }
    }
    *contender = (struct contender){.role = ROLE_LASTRO, .engine = &engine_lastro};
    snprintf(contender->name, sizeof contender->name, "%s", name);
    return variant_parse(name, &contender->variant);
}
