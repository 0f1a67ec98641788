library_sources += files('frame.c', 'group.c', 'log.c', 'replay.c')
