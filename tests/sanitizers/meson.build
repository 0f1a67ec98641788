# Makes every test of a sanitized build run, and fail on a finding. It comes before the other tests
# because it adds to `criterion`.
if sanitizers.length() == 0
  subdir_done()
endif

add_test_setup(
  'sanitized',
  exe_wrapper: find_program('watch.sh'),
  timeout_multiplier: 5,
  is_default: true,
)

if 'thread' in sanitizers and host_machine.cpu_family() == 'x86_64'
  arena = static_library('arena', 'arena.c')
  criterion = declare_dependency(dependencies: criterion, link_whole: arena)
endif

planted = executable('planted', 'planted.c', dependencies: [criterion, threads])
foreach fault : [
  ['address', 'leak', 'detected memory leaks'],
  ['address', 'overrun', 'heap-buffer-overflow'],
  ['undefined', 'overflow', 'signed integer overflow'],
  ['thread', 'race', 'data race'],
]
  if fault[0] in sanitizers
    test(
      'a planted @0@ is caught'.format(fault[1]),
      find_program('caught.sh'),
      args: [planted, fault[1], fault[2]],
      suite: 'sanitizers',
    )
  endif
endforeach
