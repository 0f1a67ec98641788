test(
  'replay',
  executable('replay_test', 'replay_test.c', dependencies: [internal_dep, criterion]),
  suite: 'wal',
)
