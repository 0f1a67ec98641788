#include "tests/torture/plot.h"

enum { CLOSING_DEEDS = 3, HOT_KEYS = 4 };

static uint64_t below(struct workload *workload, uint64_t bound)
{
    return random_below(&workload->random, bound);
}

struct plot plot_draw(struct workload *workload, bool chained, bool crowded, bool heavy)
{
    uint64_t choice = below(workload, 1000);
    uint64_t most = one_in(&workload->random, 4) ? ENTRY_MAX_DEEDS - CLOSING_DEEDS : 3;
    struct plot plot = {.deeds_left = 1 + below(workload, most), .chained = chained};
    workload->shrinking = crowded;
    if (choice < 100)
        plot.kind = PLOT_READS;
    else if (choice < (crowded ? 400 : 105))
        plot = (struct plot){.kind = PLOT_PURGE, .deeds_left = 1};
    else if (choice >= (heavy ? 880 : 997) && !crowded)
        plot = (struct plot){.kind = PLOT_FLOOD, .deeds_left = 1, .chained = chained};
    return plot;
}

/* Neighbours of the keys that were last written, and a few that every client wants. */
static struct deed draw_read(struct workload *workload, const struct model *model)
{
    const struct object *object = workload_object(workload, model);
    struct deed deed = {
        .kind = one_in(&workload->random, 4) ? DEED_READ_FOR_UPDATE : DEED_READ,
        .change = {.kind = object->kind, .name = object->name},
    };
    if (object->kind == LASTRO_TABLE) {
        size_t near = (workload->last_key + SAMPLE_KEYS - below(workload, 8)) % SAMPLE_KEYS;
        deed.change.key = sample_key(below(workload, 3) ? near : below(workload, HOT_KEYS));
        if (object->count && one_in(&workload->random, 3))
            deed.change.key = object->items[below(workload, object->count)].key;
        return deed;
    }
    size_t bytes;
    workload_range(workload, object, &deed.change.offset, &bytes);
    if (object->count && one_in(&workload->random, 2))
        deed.change.offset = object->items[below(workload, object->count)].offset;
    deed.change.bytes = min_u64(max_u64(bytes, 1), DEED_MAX_READ_BYTES);
    return deed;
}

/* Removes a stretch of what some object really holds. */
static struct change draw_purge(struct workload *workload, const struct model *model)
{
    const struct object *object = workload_object(workload, model);
    if (one_in(&workload->random, 3))
        object = model_find(model, MAIN_VOLUME);
    if (!object->count)
        return change_delete(MAIN_TABLE, workload_key(workload));
    size_t first = below(workload, object->count);
    const struct item *from = &object->items[first];
    const struct item *to = &object->items[first + below(workload, object->count - first)];
    if (object->kind == LASTRO_VOLUME)
        return change_discard(object->name, from->offset,
                              to->offset + to->data.size - from->offset);
    struct change change = change_delete(object->name, from->key);
    if (to != from) {
        change.verb = CHANGE_DELETE_RANGE;
        change.end = to->key;
    }
    return change;
}

/* Too large for a frame of a small log, and at times for the cache. */
static struct change draw_flood(struct workload *workload)
{
    uint64_t spread = one_in(&workload->random, 2) ? MIB : MIB / 4;
    lastro_bytes data = sample_noise(&workload->random, 64 * KIB + below(workload, spread));
    if (one_in(&workload->random, 2))
        return change_put(MAIN_TABLE, workload_key(workload), data);
    return change_write(MAIN_VOLUME, below(workload, MIB), data);
}

static struct deed draw_deed(const struct plot *plot, struct workload *workload,
                             const struct model *model)
{
    if (plot->kind == PLOT_PURGE)
        return (struct deed){.change = draw_purge(workload, model)};
    if (plot->kind == PLOT_FLOOD)
        return (struct deed){.change = draw_flood(workload)};
    if (plot->kind == PLOT_READS || one_in(&workload->random, 4))
        return draw_read(workload, model);
    struct change change = workload_change(workload, model);
    if (change.verb == CHANGE_PUT && one_in(&workload->random, 10))
        change.key = sample_key(below(workload, HOT_KEYS));
    return (struct deed){.change = change};
}

static struct deed next_of_body(struct plot *plot, struct workload *workload,
                                const struct ledger *ledger, const struct entry *draft)
{
    struct model view = plot->renames ? ledger_view(ledger, draft) : (struct model){0};
    struct deed deed = draw_deed(plot, workload, plot->renames ? &view : &ledger->latest);
    model_free(&view);
    enum verb verb = deed.change.verb;
    plot->renames |= deed.kind == DEED_CHANGE && (verb <= CHANGE_DROP || verb == CHANGE_RESIZE);
    return deed;
}

bool plot_next(struct plot *plot, struct workload *workload, struct ledger *ledger,
               struct entry *draft, struct deed *deed)
{
    if (plot->deeds_left > 0) {
        plot->deeds_left--;
        *deed = next_of_body(plot, workload, ledger, draft);
        return true;
    }
    if (plot->kind == PLOT_READS || plot->act == PLOT_END)
        return false;
    if (plot->act == PLOT_BODY) {
        draft->receipt = ledger_receipt(ledger, plot->kind == PLOT_PURGE);
        *deed = (struct deed){.change = draft->receipt};
    } else {
        *deed = plot->act == PLOT_CHAIN_READ ? ledger_chain_read() : ledger_chain_write(ledger);
    }
    plot->act = plot->chained ? plot->act + 1 : PLOT_END;
    return true;
}
