lock_sources = files(
  'deadlock.c', 'lock_bucket.c', 'lock_claim.c', 'lock_errand.c', 'lock_list.c', 'lock_map.c',
  'lock_policy.c', 'lock_queue.c', 'lock_table.c',
)
library_sources += lock_sources
