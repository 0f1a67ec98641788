library_sources += files(
  'checksum.c', 'error.c', 'failure.c', 'list.c', 'memory.c', 'random.c', 'waiter.c',
)
