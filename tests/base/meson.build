test(
  'base',
  executable('base_test', 'base_test.c', 'sized_test.c', dependencies: [internal_dep, criterion]),
  suite: 'base',
)
