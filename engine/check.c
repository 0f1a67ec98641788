#include "engine/check.h"

#include <inttypes.h>

#include "engine/page/audit.h"
#include "engine/table/table.h"
#include "engine/txn/txn.h"
#include "engine/volume/volume.h"

struct check {
    struct audit audit;
    struct access *access;
    lastro_check_result *result;
    struct table_scan scan;
};

static lastro_status check_object(struct check *check, lastro_bytes name, lastro_bytes value)
{
    struct catalog_entry entry;
    lastro_status status = catalog_load_entry(value, &entry);
    if (status != LASTRO_OK)
        return status;
    if (entry.kind == LASTRO_TABLE) {
        uint64_t rows = 0;
        status = table_check(check->access, entry.object, &rows);
        check->result->tables++;
        check->result->rows += rows;
    } else {
        status = volume_check(check->access, entry.object);
        check->result->volumes++;
    }
    if (status == LASTRO_NOT_FOUND)
        status = error_literal(LASTRO_CORRUPT, "it has no header");
    if (status == LASTRO_OK)
        return status;
    return error_set(status, "%s \"%s\": %s", catalog_kind_word(entry.kind), error_quote(name).text,
                     lastro_last_error());
}

static lastro_status check_catalog(struct check *check)
{
    uint64_t rows = 0;
    lastro_status status = table_find(check->access, CATALOG_OBJECT);
    if (status == LASTRO_OK)
        status = table_check(check->access, CATALOG_OBJECT, &rows);

    uint8_t room[LASTRO_MAX_KEY_BYTES];
    lastro_bytes name = {0};
    struct cell cell;
    while (status == LASTRO_OK && (status = table_seek(&check->scan, check->access, CATALOG_OBJECT,
                                                       &name, TABLE_AFTER, &cell)) == LASTRO_OK) {
        name = bytes_copy(room, cell.key);
        status = audit_note(&check->audit, check_object(check, name, cell.value));
    }
    if (status == LASTRO_NOT_FOUND)
        return LASTRO_OK;
    return error_set(status, "the catalog: %s", lastro_last_error());
}

lastro_status check_store(struct txns *txns, struct reporter reporter, lastro_check_result *result)
{
    struct check check = {.audit.reporter = reporter, .result = result};
    lastro_txn *txn;
    lastro_status status = audit_pages(&check.audit, txns->pages);
    if (status == LASTRO_OK)
        status = txn_begin(txns, LASTRO_TXN_OPTIONS(.flags = LASTRO_READ_ONLY), &txn);
    if (status == LASTRO_OK) {
        check.access = &txn->access;
        status = audit_note(&check.audit, check_catalog(&check));
        lastro_abort(txn);
    }
    result->blocks = check.audit.blocks;
    result->problems = check.audit.problems;
    if (status != LASTRO_OK || !result->problems)
        return status;
    return error_set(LASTRO_CORRUPT, "%s: the check found %" PRIu64 " problem%s",
                     device_facts(txns->pages->device)->name, result->problems,
                     result->problems == 1 ? "" : "s");
}
