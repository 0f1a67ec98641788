engine_test_support = static_library(
  'engine-test-support',
  files(
    'support/bank.c',
    'support/bulk.c',
    'support/change.c',
    'support/client.c',
    'support/compare.c',
    'support/fixture.c',
    'support/harness.c',
    'support/history.c',
    'support/medium.c',
    'support/mirrored.c',
    'support/model.c',
    'support/pair.c',
    'support/peek.c',
    'support/reports.c',
    'support/rig.c',
    'support/rig_open.c',
    'support/sample.c',
    'support/scratch.c',
    'support/script.c',
    'support/traffic.c',
    'support/wire.c',
    'support/workload.c',
  ),
  dependencies: internal_dep,
)

# support/heap.c stands between the library and these.
wrapped = []
foreach function : [
  'malloc', 'calloc', 'aligned_alloc', 'strdup', 'realloc', 'free', 'memory_map', 'memory_unmap',
  'sim_port_perform',
]
  wrapped += '-Wl,--wrap=' + function
endforeach
failing_heap = declare_dependency(sources: files('support/heap.c'), link_args: wrapped)

link_args = {'flush_race': ['-Wl,--wrap=failure_note'], 'scrub': ['-Wl,--wrap=clock_nanosleep']}

# These mostly wait for real flushes, which tests that run side by side can share.
waiting = ['assembly', 'device', 'kill', 'mirror_thread', 'model']

# CI runs these only without sanitizers.
long = ['discard', 'mirror', 'model', 'open', 'resize', 'shrink', 'space', 'table']

programs = [
  'assembly', 'device', 'discard', 'flush_race', 'isolation', 'kill', 'mirror_misuse',
  'mirror_thread', 'misuse', 'model', 'open', 'power_cut', 'queue', 'resize', 'run', 'schedule',
  'scrub', 'shrink', 'space', 'thread',
]
# Stepped stores have no threads, and so nothing for ThreadSanitizer to find.
only = {}
if 'thread' in sanitizers
  only = {
    'discard': ['--filter', '*/!(*anywhere)'],
    'model': ['--filter', '*/@(uring*|aio*|sync*|*threads*)'],
    'power_cut': ['--filter', '*/writer_threads*'],
    'queue': ['--filter', '*/!(*in_flight)'],
    'resize': ['--filter', '*/!(*anywhere)'],
    # Its runtime can deadlock in itself when a signal comes during pthread_join.
    'thread': ['--filter', '!(signals)/*'],
    'shrink': ['--filter', '*/@(files_that_grow*|writers_on_threads*)'],
  }
else
  programs += [
    'aging', 'catalog', 'damage', 'format', 'membership', 'memory', 'mirror', 'mirror_damage',
    'rebuild', 'recovery', 'restart', 'salvage', 'scan', 'table', 'volume',
  ]
endif

foreach name : programs
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DSANITIZED=@0@'.format(sanitizers.length() > 0 ? 1 : 0),
      link_with: engine_test_support,
      link_args: link_args.get(name, []),
      dependencies: [internal_dep, criterion, name == 'memory' ? failing_heap : []],
    ),
    args: only.get(name, []) + (name in waiting ? ['--jobs', '6'] : []),
    suite: ['engine'] + (name in long ? ['long'] : []),
    timeout: 180,
  )
endforeach
