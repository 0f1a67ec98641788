txn_test_support = static_library(
  'txn-test-support',
  files('support/actor.c', 'support/scene.c'),
  dependencies: internal_dep,
)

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
      dependencies: [internal_dep, criterion, name == 'heap' ? failing_heap : []],
    ),
    suite: 'txn',
    timeout: 300,
  )
endforeach
