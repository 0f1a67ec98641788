# guard.c stands between the code under test and these.
guarded = []
foreach function : ['malloc', 'calloc', 'realloc', 'memory_map', 'random_unique']
  guarded += '-Wl,--wrap=' + function
endforeach

forge = declare_dependency(
  link_whole: static_library(
    'forge', files('exercise.c', 'forge.c', 'guard.c', 'sample.c'),
    dependencies: internal_dep,
  ),
  link_args: guarded,
  dependencies: internal_dep,
)

test(
  'forgery',
  executable('forgery_test', 'forgery_test.c', dependencies: [forge, criterion]),
  suite: 'fuzz',
  timeout: 120,
)
