# The two public libraries. Each exports the functions of lastro.h and no other name.

version_script = meson.current_source_dir() / 'lastro.map'
lastro_shared = shared_library(
  'lastro',
  link_whole: internal,
  dependencies: library_deps,
  link_args: '-Wl,--version-script=' + version_script,
  link_depends: version_script,
  version: meson.project_version(),
  soversion: 0,
  install: true,
)

# Visibility means nothing to an archive: its inner names would clash with those of the program.
# So its objects are first linked into one, in which the hidden names can be made local.
merged = custom_target(
  input: internal.extract_all_objects(recursive: false),
  output: 'merged.o',
  command: [cc.cmd_array(), '-r', '-nostdlib', '-o', '@OUTPUT@', '@INPUT@'],
)
localized = custom_target(
  input: merged,
  output: 'lastro.o',
  command: [find_program('objcopy'), '--localize-hidden', '@INPUT@', '@OUTPUT@'],
)
lastro_static = static_library('lastro', localized, dependencies: library_deps, install: true)

install_headers('lastro.h')
import('pkgconfig').generate(
  lastro_shared,
  description: 'A transactional store of tables and volumes on a raw block device',
  libraries_private: library_deps,
)

# For programs. Linked statically, they run from any prefix, and on a rescue system.
program_includes = [include_directories('.'), tree]
lastro_dep = declare_dependency(
  link_with: lastro_static,
  include_directories: program_includes,
  dependencies: threads,
)
lastro_shared_dep = declare_dependency(
  link_with: lastro_shared,
  include_directories: program_includes,
  dependencies: threads,
)
