if get_option('bench').disabled()
  subdir_done()
endif

test(
  'the benchmark verifies and reports rightly',
  executable('bench-tests', 'figures_test.c', 'report_test.c', 'turn_test.c',
             dependencies: [bench_dep, criterion]),
  suite: 'bench',
)
test(
  'every engine and every kind of work runs',
  find_program('smoke.sh'),
  args: [lastro_bench.full_path(), bench_rivals],
  depends: lastro_bench,
  suite: 'bench',
  timeout: 300,
)
test(
  'the benchmark erases a device only if it may',
  find_program('device.sh'),
  args: lastro_bench.full_path(),
  depends: lastro_bench,
  suite: 'bench',
  timeout: 300,
)
test(
  'the edges are measured in both modes',
  find_program('edges.sh'),
  args: lastro_edges,
  suite: 'bench',
  timeout: 300,
)
