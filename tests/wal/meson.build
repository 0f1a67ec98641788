foreach name : ['milestone', 'replay']
  test(
    name,
    executable(name + '_test', name + '_test.c', dependencies: [internal_dep, criterion]),
    suite: 'wal',
  )
endforeach
