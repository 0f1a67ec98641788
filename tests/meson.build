subdir('io')
subdir('locks')
