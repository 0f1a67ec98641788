/*
 * The disks of one simulated machine, and what the test knows of each.
 *
 * 1. Of each kind, data and log, one member is the anchor: it is current, and named at every open.
 *    While it has company it is spared all faults, so the store must lose nothing and give no
 *    error.
 * 2. The role moves only to a member that the store calls current, and that has no damage.
 * 3. A lone anchor may be hit too. From then on errors are excused, but wrong answers never are.
 */
#ifndef TESTS_TORTURE_RACK_H
#define TESTS_TORTURE_RACK_H

#include "engine/store.h"
#include "tests/torture/ledger.h"

enum {
    RACK_BAYS = STORE_MAX_DEVICES,
    RACK_MAX_LOG_BLOCKS = 1280,
    BAY_RECENT_WRITES = 64,
    LEAST_DATA_BLOCKS = 384,
    ROOMY_BLOCKS = 24576, /* no traffic fills so many */
};

#define rack_each(each, rack)                                                                      \
    for (struct bay * (each) = (rack)->bays; (each) < (rack)->bays + RACK_BAYS; (each)++)

enum standing {
    BAY_SPARE,
    BAY_MEMBER,
    BAY_UNSURE, /* it was coming or going at a crash, so either result is right */
};

/* Times are those of trace_tick, with 0 for never. */
struct bay {
    struct rack *rack;
    struct sim_disk *disk;
    struct sim_disk *relic; /* a copy from earlier in its time as a member, or NULL */
    char name[8];
    bool used; /* it is not blank */
    bool refuses_discards;

    enum standing standing;
    bool for_log;
    unsigned number;
    lastro_member_state state; /* at the last survey */
    bool suspect;              /* it may have a label that the others never got */

    bool seated;  /* given to the store since the last boot */
    bool misread; /* since then, a read of it has gone wrong */
    bool hit;     /* since then, it has met any fault */
    bool dead;
    bool tainted;         /* it may hold silent damage */
    bool scrubbed;        /* and then it has been mended, but for its log and its head */
    uint64_t head_hit_at; /* of the damage to a root or a label that has not been overwritten */
    uint64_t bad_block;   /* unreadable until it is written, or 0 */

    uint64_t writes;
    uint64_t recent[BAY_RECENT_WRITES]; /* where damage is likely to matter */
    uint64_t frame_written_at[RACK_MAX_LOG_BLOCKS];
};

struct rack_shape {
    unsigned members[2]; /* at a format, by `for_log` */
    uint64_t log_blocks;
    uint64_t disk_blocks;
    bool files; /* which start empty, and grow up to that size */
    bool fixed; /* the files are formatted with that size, and do not grow by themselves */
};

/* What has happened since the last boot, and what is planned. */
struct spell {
    uint64_t crash_in; /* writes and flushes; 0: no crash is planned */
    uint64_t requests;
    unsigned faults_left;
    bool read_only;
    uint64_t cache_bytes; /* these three are the store's options */
    uint64_t write_set_bytes;
    uint64_t snapshot_bytes;
    bool surveyed;
    bool log_in_use;
    bool labelling; /* the last write was that of a label */
    bool ends;      /* a change of members has an unknown result, which only an open can tell */
    bool halted;
    struct sim_request last; /* the one that the crash interrupted */
    bool misread;            /* a read of a lone anchor went wrong */
    bool was_tight;          /* before or during a resize, it may have been short of room */
    bool discard_failed;
    uint64_t failed_at; /* a write or a flush did */
};

struct rack {
    uint64_t random;
    struct rack_shape shape;
    enum { FAULTS_NONE, FAULTS_LOUD, FAULTS_SILENT_TOO } faults;
    struct bay bays[RACK_BAYS];
    struct bay *anchors[2]; /* by `for_log` */
    unsigned ghosts[2];     /* a bit for each number of a member whose disk we have given up */
    bool doubtful;          /* since the last survey, a disk may have come or gone */
    bool damaged;           /* a lone anchor has silent damage */
    bool may_fill;          /* the store is so small that LASTRO_FULL is right */
    struct {
        uint64_t least; /* the blocks that it may have at the next open */
        uint64_t most;
        uint64_t now; /* when last seen, or 0 if that says nothing */
    } capacity;
    struct log_doubt log_doubt;
    struct spell spell;
};

void rack_start(struct rack *rack, struct rack_shape shape, uint64_t seed);
void rack_free(struct rack *rack);

/* Makes a new store over whatever the disks hold. */
void rack_format(struct rack *rack, lastro_mode mode);
/* Puts a blank disk in a spare bay. */
void rack_renew(struct bay *bay);
/* Adds blocks to every disk, and to those to come. They must not be files. */
void rack_enlarge(struct rack *rack, uint64_t blocks);
struct device *rack_device(struct bay *bay, unsigned flags);

/*
 * Opens the store, now and then without some members. Gives NULL if that fails for a reason that
 * the faults excuse.
 */
lastro_store *rack_open(struct rack *rack, const lastro_options *given);
/* Asks a writable store for its members, and requires that they are those expected. */
void rack_survey(struct rack *rack, lastro_store *store);

/* Whether it is current and has had no fault, so that it must hold everything by itself. */
bool rack_is_sound(const struct bay *bay);
/* One of the bays that fit, or NULL. */
struct bay *rack_choose(struct rack *rack, bool (*fits)(const struct bay *bay));
/* Makes another sound member an anchor, if there is one. */
void rack_move_anchor(struct rack *rack);

/* Opens a store on a disk that is not the rack's: a copy, a standby or what was restored. */
lastro_status rack_open_aside(struct sim_disk *disk, struct rig *rig);

/* Whether a snapshot has a reason to expire. */
bool rack_may_expire(const struct rack *rack);
unsigned rack_count(const struct rack *rack, bool for_log);
bool rack_is_anchor(const struct bay *bay);
/* Whether no other member of its kind has been given to the store since the last boot. */
bool rack_is_alone(const struct bay *bay);

#endif
