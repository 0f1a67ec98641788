# Adds to the sources of lastro-torture. tests/meson.build is read once that is declared.

history_checkers = files(
  'check.c',
  'graph.c',
  'heap.c',
  'schedule_classify.c',
  'schedule_parse.c',
)

torture_sources += history_checkers + files(
  'attempt.c',
  'client.c',
  'drive.c',
  'history_main.c',
  'items.c',
  'plan.c',
  'run.c',
  'schedule_main.c',
  'settings.c',
)
