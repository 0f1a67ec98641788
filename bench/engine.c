#include "bench/engine.h"

extern const struct engine engine_lastro_wal;
extern const struct engine engine_lastro_shadow;

/* Weak, so that a rival whose file was left out of the build has the address NULL. */
extern const struct engine engine_lmdb __attribute__((weak));
extern const struct engine engine_rocksdb __attribute__((weak));
extern const struct engine engine_berkeley __attribute__((weak));

const struct contender contenders[] = {
    {"lastro", "Lastro", NULL, &engine_lastro_wal},
    {"lastro-shadow", "Lastro, shadow", NULL, &engine_lastro_shadow},
    {"lmdb", "LMDB", "liblmdb-dev", &engine_lmdb},
    {"rocksdb", "RocksDB", "librocksdb-dev", &engine_rocksdb},
    {"berkeley", "Berkeley DB", "libdb-dev", &engine_berkeley},
};
_Static_assert(sizeof contenders / sizeof *contenders == CONTENDER_COUNT, "count the contenders");
