copy_test_support = static_library('copy-test-support', 'shop.c', dependencies: internal_dep)

# frail.c stands between the library and the file system.
frail_args = []
foreach function : [
  'fallocate64', 'flock', 'fstat64', 'fsync', 'ftruncate64', 'lseek64', 'mkdir', 'openat64', 'read',
  'readdir64', 'realpath', 'renameat', 'stat64', 'sync_file_range', 'unlinkat', 'write',
  'ZSTD_createCCtx', 'ZSTD_createDCtx',
]
  frail_args += '-Wl,--wrap=' + function
endforeach
extras = {
  'fault': [
    failing_heap,
    declare_dependency(sources: files('errand.c', 'frail.c'), link_args: frail_args),
  ],
  'descent': declare_dependency(link_args: '-Wl,--wrap=clock_gettime'),
}

# Stepped stores have no threads, and so nothing for ThreadSanitizer to find.
stepped = ['archive', 'descent', 'dropped', 'fault', 'feed', 'folder', 'names', 'restore']
foreach name : ['thread'] + ('thread' in sanitizers ? [] : stepped)
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      c_args: '-DSANITIZED=@0@'.format(sanitizers.length() > 0 ? 1 : 0),
      link_with: [copy_test_support, edge_test_support, engine_test_support],
      dependencies: [internal_dep, criterion, extras.get(name, [])],
    ),
    suite: 'copy',
    timeout: 180,
  )
endforeach
