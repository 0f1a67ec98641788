lock_tests = files(
  'actor.c', 'errand_test.c', 'model_test.c', 'policy_test.c', 'progress_test.c', 'rules_test.c',
  'stress.c',
)

test(
  'locks',
  executable(
    'locks', lock_tests, 'scale_test.c', 'threads_test.c',
    dependencies: [internal_dep, criterion],
  ),
  suite: 'locks',
  timeout: 120,
)

# The same sources again, with every name in one bucket, and with intercept.h in front of each file.
probed_locks = static_library(
  'probed-locks', lock_sources,
  c_args: [
    '-DLOCK_BUCKETS=1', '-DLOCK_STRIPES=4', '-include', meson.current_source_dir() / 'intercept.h',
  ],
  include_directories: tree,
)
test(
  'locks, probed',
  executable(
    'locks-probed', lock_tests, 'frozen_calls_test.c', 'frozen_test.c', 'memory_test.c', 'probe.c',
    'race.c', 'script.c',
    link_whole: probed_locks,
    dependencies: [internal_dep, criterion],
  ),
  suite: 'locks',
  timeout: 120,
)

# Sanitizers have no bearing on the model.
if sanitizers.length() == 0
  test(
    'locks, Spin model',
    find_program('spin.sh'),
    args: [meson.current_build_dir() / 'spin', 'quick'],
    suite: 'locks',
    timeout: 120,
  )
endif
