txn_test_support = static_library(
  'txn-test-support',
  files('support/actor.c', 'support/player.c', 'support/scene.c'),
  dependencies: internal_dep,
)

foreach name : [
  'anomaly', 'application', 'crash_example', 'example', 'flush', 'given_up', 'heap', 'hierarchy',
  'interruption', 'life', 'order', 'protocol', 'race', 'refusal', 'savepoint', 'starvation', 'undo',
  'visibility',
]
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DMANUAL_PATH="@0@"'.format(meson.project_source_root() / 'docs/transactions.md'),
      link_with: [txn_test_support, engine_test_support],
      dependencies: [internal_dep, criterion, name in ['heap', 'interruption'] ? failing_heap : []],
    ),
    suite: 'txn',
    timeout: 300,
  )
endforeach
