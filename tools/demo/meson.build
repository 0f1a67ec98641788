demo = executable('lastro-demo', 'bank.c', 'main.c', dependencies: lastro_dep)
