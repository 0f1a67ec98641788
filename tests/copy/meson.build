copy_test_support = static_library('copy-test-support', 'shop.c', dependencies: internal_dep)

# Stepped stores have no threads, and so nothing for ThreadSanitizer to find.
foreach name : ['thread'] + ('thread' in sanitizers ? [] : ['archive', 'feed', 'folder', 'restore'])
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DSANITIZED=@0@'.format(sanitizers.length() > 0 ? 1 : 0),
      link_with: [copy_test_support, edge_test_support, engine_test_support],
      dependencies: [internal_dep, criterion],
    ),
    suite: 'copy',
    timeout: 180,
  )
endforeach
