io_rig = static_library('io-rig', 'rig.c', dependencies: [internal_dep, criterion])

foreach name : [
  'blank', 'channel', 'device', 'fallback', 'loop', 'mirror', 'poll', 'signature', 'sim_disk',
  'sim_fault',
]
  test(
    name,
    executable(
      name + '_test', name + '_test.c',
      link_with: io_rig,
      dependencies: [internal_dep, criterion],
    ),
    suite: 'io',
    timeout: 120,
  )
endforeach
