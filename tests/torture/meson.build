# lastro-torture is installed, and needs no Criterion. It links the library's inner names, because
# the simulation steps the engine on simulated disks.

torture_sources = files(
  'main.c',
  'simulate.c',
)

# The test of real drives, which shares the options and messages of the `lastro` command.
torture_sources += files(
  '../../tools/cli/escape.c',
  '../../tools/cli/message.c',
  '../../tools/cli/options.c',
  '../../tools/cli/progress.c',
  '../../tools/cli/size.c',
  'hardware.c',
  'hardware_options.c',
  'hardware_record.c',
  'hardware_verify.c',
  'hardware_work.c',
  'hardware_write.c',
)

subdir('history')

torture = executable(
  'lastro-torture', torture_sources,
  include_directories: program_includes,
  dependencies: internal_dep,
  install: true,
)

test('drive test', find_program('hardware.sh'), args: [cli, torture], suite: 'torture', timeout: 120)

subdir('history/tests')

# For tests/guest/run.sh.
executable('lastro-mark', '../guest/mark.c')
executable('lastro-replay', '../guest/replay.c', include_directories: tree, link_with: cli_text)
