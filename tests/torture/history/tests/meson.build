foreach name : ['check', 'schedule']
  program = executable(
    name + '_test', name + '_test.c', history_checkers,
    dependencies: internal_dep,
    link_with: cli_text,
  )
  test('history ' + name, program, suite: 'history', timeout: 120)
endforeach

foreach name : ['history', 'schedule']
  test(name + ' command', find_program(name + '.sh'), args: torture, suite: 'history', timeout: 180)
endforeach

test(
  'every protocol and policy', torture,
  args: ['history', '--all', '--transactions', sanitizers.length() > 0 ? '250' : '3000'],
  suite: 'history',
  timeout: 300,
)
