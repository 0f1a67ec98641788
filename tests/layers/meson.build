test(
  'includes go down only',
  find_program('check.sh'),
  args: meson.project_source_root(),
  suite: 'layers',
)
test('a forbidden include is refused', find_program('planted.sh'), suite: 'layers')
