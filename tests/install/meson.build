# A sanitized library cannot be linked with pkg-config's flags alone.
if sanitizers.length() == 0
  test(
    'an installed library serves a program outside the tree',
    find_program('install.sh'),
    args: [meson.global_build_root(), meson.project_version(), cc.cmd_array()],
    suite: 'install',
    is_parallel: false, # installing first brings the whole build up to date
    timeout: 300,
  )
endif
