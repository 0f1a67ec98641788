#include "tests/txn/support/player.h"

#include "base/checksum.h"

/* ---- Drawing ---- */

static struct change draw_change(struct player *player, const struct model *model)
{
    struct workload *workload = &player->workload;
    /* Near the start, so that those of one round meet. */
    if (one_in(&workload->random, 8))
        return change_write(MAIN_VOLUME, random_below(&workload->random, 16) * BLOCK_BYTES / 2,
                            sample_noise(&workload->random,
                                         random_below(&workload->random, workload->largest_bytes)));
    return workload_change(workload, model);
}

/* Mostly where it has been, whether that still stands or not. */
static struct change draw_place(struct player *player, const struct model *model)
{
    uint64_t index = random_below(&player->workload.random, player->count + 1);
    bool is_old = index < player->count && player->moves[index].change.name;
    struct change near = is_old ? player->moves[index].change : draw_change(player, model);
    return (struct change){CHANGE_PUT, near.kind, near.name, .key = near.key,
                           .offset = near.verb == CHANGE_RESIZE ? near.bytes : near.offset};
}

static struct move draw_move(struct player *player, const struct model *model)
{
    uint64_t *random = &player->workload.random;
    if (player->count > player->length)
        return (struct move){.kind = MOVE_COMMIT};
    if (player->count == player->length)
        return (struct move){.change = change_put(PLAYER_RECEIPTS, player->receipt, text("paid"))};
    uint64_t choice = random_below(random, 100);
    if (choice < 12 && player->depth < PLAYER_MAX_DEPTH)
        return (struct move){MOVE_SAVE, .depth = player->depth};
    if (choice < 24 && player->depth)
        return (struct move){choice < 20 ? MOVE_ROLL_BACK : MOVE_RELEASE,
                             .depth = random_below(random, player->depth)};
    if (choice < 45)
        return (struct move){MOVE_READ, .change = draw_place(player, model)};
    return (struct move){.change = draw_change(player, model)};
}

static void close_cursor(struct player *player)
{
    if (player->cursor)
        lastro_cursor_close(player->cursor);
    player->cursor = NULL;
}

void player_draw(struct player *player, const struct model *model)
{
    close_cursor(player);
    player->moves[player->count] = draw_move(player, model);
    player->progress = (struct progress){0};
    player->has_next = true;
}

/* ---- On the store ---- */

static uint64_t digest_of_row(lastro_bytes key, lastro_bytes value)
{
    return random_mix(lastro_lock_hash(key)) + lastro_lock_hash(value);
}

static lastro_status read_row(struct player *player, struct move *move)
{
    lastro_table **table = &player->progress.table;
    lastro_status status = LASTRO_OK;
    lastro_bytes key;
    lastro_bytes value;
    if (!*table)
        status = lastro_table_open_in(player->txn, move->change.name, 0, table);
    if (status == LASTRO_OK && !player->cursor)
        status = lastro_cursor_open(player->txn, *table, &player->cursor);
    if (status == LASTRO_OK &&
        (status = lastro_cursor_seek(player->cursor, move->change.key, &key, &value)) == LASTRO_OK)
        move->digest = digest_of_row(key, value);
    return status;
}

static lastro_status read_bytes(struct player *player, struct move *move)
{
    lastro_volume **volume = &player->progress.volume;
    lastro_status status = LASTRO_OK;
    if (!*volume)
        status = lastro_volume_open_in(player->txn, move->change.name, 0, 0, volume);
    if (status == LASTRO_OK &&
        (status = lastro_read(player->txn, *volume, move->change.offset, player->buffer,
                              PLAYER_READ_BYTES)) == LASTRO_OK)
        move->digest = checksum_of(player->buffer, PLAYER_READ_BYTES);
    return status;
}

static lastro_status perform(struct player *player, struct move *move)
{
    uint64_t *savepoint = &player->savepoints[move->depth];
    switch (move->kind) {
    case MOVE_CHANGE:
        return change_perform(player->txn, &move->change, &player->progress);
    case MOVE_READ:
        return (move->change.kind == LASTRO_TABLE ? read_row : read_bytes)(player, move);
    case MOVE_SAVE:
        return lastro_savepoint(player->txn, savepoint);
    case MOVE_ROLL_BACK:
        return lastro_rollback_to(player->txn, *savepoint);
    case MOVE_RELEASE:
        return lastro_savepoint_release(player->txn, *savepoint);
    default:
        return lastro_commit_numbered(player->txn, &player->number);
    }
}

lastro_status player_try(struct player *player)
{
    struct move *move = &player->moves[player->count];
    lastro_status status = move->status = perform(player, move);
    player->has_next = player->is_pending = status == LASTRO_PENDING;
    if (player->is_pending || lastro_retryable(status))
        return status;
    if (move->kind == MOVE_COMMIT) {
        player->txn = NULL;
    } else if (status != LASTRO_NO_MEMORY) {
        player->count++;
        if (move->kind >= MOVE_SAVE)
            player->depth = move->depth + (move->kind != MOVE_RELEASE);
    }
    return status;
}

bool player_is_committing(const struct player *player)
{
    return player->has_next && player->moves[player->count].kind == MOVE_COMMIT;
}

void player_restart(struct player *player)
{
    require_ok(lastro_restart(player->txn));
    player->cursor = NULL;
    player->count = player->depth = 0;
    player->has_next = player->is_pending = false;
}

void player_abort(struct player *player)
{
    lastro_abort(player->txn);
    player->txn = NULL;
    player->is_pending = false;
}

/* ---- On the model ---- */

static lastro_status expect_read(const struct model *model, const struct change *place,
                                 uint64_t *digest)
{
    const struct object *object = model_find(model, place->name);
    if (!object || object->kind != place->kind)
        return object ? LASTRO_INVALID : LASTRO_NOT_FOUND;
    if (object->kind == LASTRO_TABLE) {
        size_t row = model_seek(object, place->key);
        if (row == object->count)
            return LASTRO_NOT_FOUND;
        *digest = digest_of_row(object->items[row].key, object->items[row].data);
        return LASTRO_OK;
    }
    if (place->offset + PLAYER_READ_BYTES > object->bytes)
        return LASTRO_INVALID;
    uint8_t buffer[PLAYER_READ_BYTES];
    model_read(object, place->offset, buffer, sizeof buffer);
    *digest = checksum_of(buffer, sizeof buffer);
    return LASTRO_OK;
}

static void replace(struct model *model, const struct model *with)
{
    model_free(model);
    *model = model_copy(with);
}

void player_replay(const struct player *player, struct model *model)
{
    struct model saved[PLAYER_MAX_DEPTH] = {0};
    for (size_t i = 0; i < player->count; i++) {
        const struct move *move = &player->moves[i];
        lastro_status expected = LASTRO_OK;
        uint64_t digest = 0;
        if (move->kind == MOVE_CHANGE)
            expected = model_apply(model, &move->change);
        else if (move->kind == MOVE_READ)
            expected = expect_read(model, &move->change, &digest);
        else if (move->kind == MOVE_SAVE)
            replace(&saved[move->depth], model);
        else if (move->kind == MOVE_ROLL_BACK)
            replace(model, &saved[move->depth]);
        require(move->status == expected, "move %zu gave \"%s\", not \"%s\"", i,
                lastro_strerror(move->status), lastro_strerror(expected));
        require(move->digest == digest, "move %zu read something else", i);
    }
    for (size_t i = 0; i < PLAYER_MAX_DEPTH; i++)
        model_free(&saved[i]);
}
