subdir('io')
subdir('locks')
subdir('engine')
subdir('tools')
