txn_test_support = static_library(
  'txn-test-support',
  files('support/actor.c', 'support/scene.c'),
  dependencies: internal_dep,
)

# heap_test.c stands between the library and these.
heap_wrappers = []
foreach function : [
  'malloc', 'calloc', 'aligned_alloc', 'strdup', 'realloc', 'free', 'sim_port_perform',
]
  heap_wrappers += '-Wl,--wrap=' + function
endforeach

foreach name : [
  'anomaly', 'application', 'example', 'flush', 'given_up', 'heap', 'hierarchy', 'life', 'order', 'protocol',
  'race', 'refusal', 'savepoint', 'starvation',
]
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DMANUAL_PATH="@0@"'.format(meson.project_source_root() / 'docs/transactions.md'),
      link_with: [txn_test_support, engine_test_support],
      link_args: name == 'heap' ? heap_wrappers : [],
      dependencies: [internal_dep, criterion],
    ),
    suite: 'txn',
    timeout: 300,
  )
endforeach
