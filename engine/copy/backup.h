/*
 * Taking a backup: a survey of one snapshot, written as parcels.
 *
 * 1. Its generation is durable before a byte is written, so no crash gives that number to another.
 * 2. It has the pages as they are, with uncommitted changes and their undo. A restore deals with
 *    those as a recovery does.
 * 3. While others commit, it leaves the device to them for most of the time.
 */
#ifndef ENGINE_COPY_BACKUP_H
#define ENGINE_COPY_BACKUP_H

#include "engine/copy/cover.h"
#include "engine/txn/txns.h"

/* `root` is for the store's identity and lineage. Without a folder, it writes to `fd`. */
lastro_status backup_take(struct txns *txns, const struct root *root, const char *folder, int fd,
                          const lastro_backup_options *options, lastro_backup_info *info);

/* With all but the sizes. */
lastro_backup_info backup_describe(const struct cover *cover, const char *name);

#endif
