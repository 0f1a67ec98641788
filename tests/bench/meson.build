if get_option('bench').disabled()
  subdir_done()
endif

test(
  'the benchmark verifies and reports rightly',
  executable('bench-tests', 'report_test.c', 'turn_test.c', dependencies: [bench_dep, criterion]),
  suite: 'bench',
)
test(
  'every engine runs every workload',
  find_program('smoke.sh'),
  args: [lastro_bench.full_path(), bench_rivals],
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
