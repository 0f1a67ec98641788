#include "tests/torture/ledger.h"

#include "tests/engine/support/workload.h"
#include "tests/torture/trace.h"

#define RECEIPTS "receipts"
#define CHAIN_KEY "the last commit"

enum { NUMBERS = 1 << 16 };
/* As in engine/txn/write_set.h. The sweep frees the rest. */
enum { PAGES_DROPPED_AT_ONCE = 512 };

/* Models borrow their bytes, so these last as long as the process. */
static lastro_bytes number_bytes(size_t number)
{
    static uint8_t numbers[NUMBERS][sizeof(uint16_t)];
    require(number < NUMBERS, "a seed has run out of serial numbers");
    store_u16(numbers[number], (uint16_t)number);
    return (lastro_bytes){numbers[number], sizeof *numbers};
}

void ledger_free(struct ledger *ledger)
{
    model_free(&ledger->base);
    model_free(&ledger->latest);
}

static void rebase(struct ledger *ledger, const struct model *model, uint64_t commit)
{
    ledger_free(ledger);
    ledger->base = model_copy(model);
    ledger->latest = model_copy(model);
    ledger->base_commit = commit;
    ledger->receipts = ledger->count = 0;
}

void ledger_start(struct ledger *ledger, struct rig *rig)
{
    struct model model = workload_start(rig);
    require_ok(workload_commit(rig, &model, change_create_table(RECEIPTS)));
    rebase(ledger, &model, rig_info(rig).commit);
    ledger->has_gaps = false;
    model_free(&model);
}

/* ---- Transactions ---- */

struct change ledger_receipt(struct ledger *ledger, bool shrinks)
{
    require(ledger->receipts < LEDGER_MAX_ENTRIES, "too many receipts");
    lastro_bytes key = number_bytes(ledger->receipts++);
    if (shrinks && model_get(model_find(&ledger->base, RECEIPTS), key))
        return change_delete(RECEIPTS, key);
    return change_put(RECEIPTS, key, number_bytes(ledger->serials++));
}

struct deed ledger_chain_read(void)
{
    return (struct deed){DEED_READ_FOR_UPDATE, .change = change_delete(RECEIPTS, text(CHAIN_KEY))};
}

struct deed ledger_chain_write(struct ledger *ledger)
{
    lastro_bytes serial = number_bytes(ledger->serials++);
    return (struct deed){.change = change_put(RECEIPTS, text(CHAIN_KEY), serial)};
}

uint64_t entry_bytes(const struct entry *entry)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < entry->count; i++)
        bytes += deed_bytes(&entry->deeds[i]);
    return bytes;
}

static void replay(const struct entry *entry, struct model *model, const char *when)
{
    for (size_t i = 0; i < entry->count; i++)
        deed_replay(&entry->deeds[i], model, when);
}

struct model ledger_view(const struct ledger *ledger, const struct entry *draft)
{
    struct model view = model_copy(&ledger->latest);
    replay(draft, &view, "a wrong answer");
    return view;
}

static uint64_t most_pages(const struct object *object)
{
    uint64_t pages = 2;
    for (size_t i = 0; i < object->count; i++)
        pages += blocks_for(object->items[i].data.size) + 2;
    return pages;
}

/* Renames may come first, so any object that can be dropped may be the one. */
static bool may_leave_garbage(const struct entry *draft, const struct model *model)
{
    bool drops = false;
    for (size_t i = 0; i < draft->count; i++)
        drops |= draft->deeds[i].kind == DEED_CHANGE && draft->deeds[i].change.verb == CHANGE_DROP;
    for (size_t i = 0; drops && i < model->count; i++) {
        const char *name = model->objects[i].name;
        if (strcmp(name, MAIN_TABLE) != 0 && strcmp(name, MAIN_VOLUME) != 0 &&
            strcmp(name, RECEIPTS) != 0 && most_pages(&model->objects[i]) > PAGES_DROPPED_AT_ONCE)
            return true;
    }
    return false;
}

/* A commit spills if a named snapshot, which an earlier life may have left, must keep much. */
static bool may_spill(const struct entry *draft, const struct model *model)
{
    bool removes = false;
    for (size_t i = 0; i < draft->count; i++) {
        enum verb verb = draft->deeds[i].change.verb;
        removes |= draft->deeds[i].kind == DEED_CHANGE &&
                   (verb == CHANGE_DISCARD || verb == CHANGE_RESIZE);
    }
    for (size_t i = 0; removes && i < model->count; i++)
        if (model->objects[i].origin)
            return true;
    return false;
}

struct entry *ledger_enter(struct ledger *ledger, const struct entry *draft)
{
    ledger->has_gaps |=
        may_leave_garbage(draft, &ledger->latest) || may_spill(draft, &ledger->latest);
    require(ledger->count < LEDGER_MAX_ENTRIES, "the ledger is full");
    struct entry *entry = &ledger->entries[ledger->count++];
    *entry = *draft;
    entry->entered_at = trace_tick();
    replay(entry, &ledger->latest, "a wrong answer");
    return entry;
}

void ledger_refuse(struct ledger *ledger, struct entry *entry)
{
    entry->refused = true;
    model_free(&ledger->latest);
    ledger->latest = model_copy(&ledger->base);
    for (size_t i = 0; i < ledger->count; i++)
        if (!ledger->entries[i].refused)
            replay(&ledger->entries[i], &ledger->latest, "a refused commit was seen");
}

lastro_status ledger_find_receipt(struct rig *rig, lastro_txn *txn, const struct entry *entry,
                                  bool *found)
{
    lastro_table *table;
    lastro_status status = await(rig, lastro_table_open_in(txn, RECEIPTS, 0, &table));
    if (status != LASTRO_OK)
        return status;
    lastro_bytes value;
    status = await(rig, lastro_get(txn, table, entry->receipt.key, &value));
    if (entry->receipt.verb == CHANGE_DELETE)
        *found = status == LASTRO_NOT_FOUND;
    else
        *found = status == LASTRO_OK && bytes_compare(value, entry->receipt.data) == 0;
    return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
}

/* ---- Judging ---- */

/* Damage looks like a torn tail only if no whole frame follows. An acknowledgement proves one. */
static uint64_t excused_from(const struct ledger *ledger, struct log_doubt doubt)
{
    for (size_t i = 0; doubt.first && i < ledger->count; i++) {
        const struct entry *entry = &ledger->entries[i];
        if (entry->receipt.name && entry->durable_at && entry->entered_at > doubt.last)
            return UINT64_MAX;
    }
    return doubt.first ? doubt.first : UINT64_MAX;
}

static lastro_status take_roll(const struct ledger *ledger, struct rig *rig, uint64_t due,
                               uint64_t excused, struct sight *sight)
{
    for (size_t i = 0; i < ledger->count; i++) {
        const struct entry *entry = &ledger->entries[i];
        bool is_due = entry->durable_at && entry->durable_at < due;
        bool is_owed = is_due && entry->durable_at < excused;
        sight->has[i] = is_owed;
        if (!entry->receipt.name)
            continue;
        lastro_status status = ledger_find_receipt(rig, sight->txn, entry, &sight->has[i]);
        if (status != LASTRO_OK)
            return status;
        require(sight->has[i] || !is_owed,
                "a lost commit: entry %zu of %zu was acknowledged or seen at time %" PRIu64, i,
                ledger->count, entry->durable_at);
        require(!sight->has[i] || !entry->refused, "an invented commit: entry %zu was refused", i);
        require(!sight->has[i] || !entry->phase || entry->phase == PHASE_TO_COMMIT,
                "an invented commit: entry %zu is only prepared", i);
        require(!entry->number || sight->has[i] == (entry->number <= sight->commit),
                "a snapshot of commit %" PRIu64 " %s commit %" PRIu64, sight->commit,
                sight->has[i] ? "has" : "lacks", entry->number);
        sight->lost_newest_frame |= is_due && !sight->has[i];
    }
    return LASTRO_OK;
}

lastro_status ledger_look(const struct ledger *ledger, struct rig *rig, uint64_t due,
                          struct log_doubt doubt, struct sight *sight)
{
    lastro_info info = rig_info(rig);
    *sight = (struct sight){.txn = rig_snapshot(rig),
                            .commit = info.commit,
                            .unswept = info.rollbacks || info.unswept_objects};
    lastro_status status = take_roll(ledger, rig, due, excused_from(ledger, doubt), sight);
    if (status != LASTRO_OK) {
        sight_end(sight);
        return status;
    }
    sight->model = model_copy(&ledger->base);
    uint64_t commit = ledger->base_commit;
    for (size_t i = 0; i < ledger->count; i++) {
        if (sight->has[i]) {
            replay(&ledger->entries[i], &sight->model, "not a prefix of the commit order");
            commit += ledger->entries[i].receipt.name != NULL;
        }
    }
    require(ledger->has_gaps ? sight->commit >= commit : sight->commit == commit,
            "the store is at commit %" PRIu64 ", but its receipts add up to %" PRIu64,
            sight->commit, commit);
    trace_event(sight->commit, "a snapshot of commit %" PRIu64, sight->commit);
    return LASTRO_OK;
}

bool sight_has_expired(const struct sight *sight, struct rig *rig, lastro_status status,
                       bool has_cause)
{
    if (status != LASTRO_EXPIRED)
        return false;
    lastro_info info = rig_info(rig);
    require(has_cause && info.commit > sight->commit && info.expired_snapshots,
            "a snapshot of commit %" PRIu64 " has expired for no reason, at commit %" PRIu64,
            sight->commit, info.commit);
    return true;
}

void sight_end(struct sight *sight)
{
    lastro_abort(sight->txn);
    sight->txn = NULL;
    model_free(&sight->model);
}

void ledger_bind(struct ledger *ledger, const struct sight *sight)
{
    for (size_t i = 0; i < ledger->count; i++)
        if (sight->has[i] && !ledger->entries[i].durable_at)
            ledger->entries[i].durable_at = trace_tick();
}

void ledger_forget_numbers(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->count; i++)
        ledger->entries[i].number = 0;
}

void ledger_settle(struct ledger *ledger, const struct sight *sight)
{
    for (size_t i = 0; i < ledger->count; i++) {
        const struct entry *entry = &ledger->entries[i];
        if (entry->receipt.name && !entry->durable_at && !entry->refused)
            trace_count(sight->has[i] ? TALLY_UNACKNOWLEDGED_KEPT : TALLY_UNACKNOWLEDGED_DROPPED);
    }
    if (sight->lost_newest_frame)
        trace_count(TALLY_NEWEST_FRAME_LOST);
    rebase(ledger, &sight->model, sight->commit);
    ledger->has_gaps = sight->unswept;
}
