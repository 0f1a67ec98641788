library_sources += files(
  'checksum.c', 'error.c', 'failure.c', 'list.c', 'memory.c', 'random.c', 'sized.c', 'waiter.c',
)
