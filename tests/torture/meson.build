# lastro-torture is installed, and needs no Criterion. It links the library's inner names, because
# the simulation steps the engine on simulated disks.

torture_sources = files(
  'main.c',
  'simulate.c',
)

torture = executable(
  'lastro-torture', torture_sources,
  include_directories: program_includes,
  dependencies: internal_dep,
  install: true,
)
