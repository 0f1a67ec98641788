edge_test_support = static_library(
  'edge-test-support', 'field.c', 'inside.c',
  dependencies: internal_dep,
)

measuring_heap = ['drop', 'large', 'snapshot']

# Stepped stores have no threads, and so nothing for ThreadSanitizer to find.
programs = ['pace', 'thread', 'turn']
if 'thread' not in sanitizers
  programs += ['drop', 'full', 'growth', 'large', 'limits', 'part', 'pause', 'place', 'snapshot']
endif

foreach name : programs
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DSANITIZED=@0@'.format(sanitizers.length() > 0 ? 1 : 0),
      link_with: [edge_test_support, engine_test_support],
      dependencies: [internal_dep, criterion, name in measuring_heap ? failing_heap : []],
    ),
    # A scale below 1 would shrink these until they no longer outgrow what they are meant to.
    env: sanitizers.length() > 0 ? {'LASTRO_TEST_SCALE': '1'} : {},
    suite: 'edges',
    timeout: 180,
  )
endforeach
