library_sources += files('checksum.c', 'error.c', 'memory.c', 'random.c', 'waiter.c')
