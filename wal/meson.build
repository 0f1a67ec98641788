library_sources += files('frame.c', 'group.c', 'log.c', 'milestone.c', 'replay.c')
