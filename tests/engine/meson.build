engine_test_support = static_library(
  'engine-test-support',
  files(
    'support/bank.c',
    'support/change.c',
    'support/client.c',
    'support/compare.c',
    'support/fixture.c',
    'support/harness.c',
    'support/history.c',
    'support/model.c',
    'support/rig.c',
    'support/sample.c',
    'support/script.c',
    'support/workload.c',
  ),
  dependencies: internal_dep,
)

# memory_test.c stands between the library and these.
wrapped = []
foreach function : [
  'malloc', 'calloc', 'aligned_alloc', 'strdup', 'realloc', 'free', 'memory_map', 'memory_unmap',
  'sim_port_perform',
]
  wrapped += '-Wl,--wrap=' + function
endforeach

foreach name : [
  'catalog', 'damage', 'isolation', 'kill', 'memory', 'misuse', 'model', 'open', 'power_cut',
  'queue', 'run', 'schedule', 'space', 'table', 'thread', 'volume',
]
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      link_with: engine_test_support,
      link_args: name == 'memory' ? wrapped : [],
      dependencies: [internal_dep, criterion],
    ),
    suite: 'engine',
    timeout: 180,
  )
endforeach
