# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '2'
made: {by: design, basis: gains in the measured signals, solver: clarabel, objective: noise, refine: '0'}
model:
  name: lorenz
  sample_time: '0.005'
  states: [x1, x2, x3]
  parameters: {sigma: '10', rho: '28', beta: 8/3}
  dynamics: {x1: sigma*(x2 - x1), x2: x1*(rho - x3) - x2, x3: x1*x2 - beta*x3}
  measurements: {y: x1}
  noise: {y: '0.1', x1: '0.5', x2: '0.5', x3: '0.5'}
  simulation:
    initial_state: {x1: '5', x2: '-3', x3: '20'}
    duration: '10'
measurements: [y]
filter:
  noise: {x1: '0.5', x2: '0.5', x3: '0.5', y: '0.1'}
  initial_deviation: {x1: '7.861', x2: '8.992', x3: '24.9'}
  order: 2
tether:
  rate: '1'
  slack: '4'
  errors: {x1: '0.06217', x2: '0.2048', x3: '0.2066'}
  innovations: {y: '0.104'}
e:
  x1: {x1: '0.0436955', x2: '-0.0205768'}
  x2: {x2: '0.0863418', x1: '-0.0205768'}
  x3: {x3: '0.0863418'}
f:
  x1: {t.1: '1.7891088', x1: '-1.0131054', x2: '0.4575318', x3*y: '0.0205768'}
  x2: {t.1: '3.080855', x1: '2.6233384', x2: '-0.2921098', x3*y: '-0.0863418'}
  x3: {t.1*y: '0.0205768', x3: '-0.2302448', x2*y: '0.0863418'}
terms:
  t.1:
    group: {y: '1', x1: '-1'}
P:
- ['0.0436955']
- ['-0.0205768', '0.0863418']
- ['0', '0', '0.0863418']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      gram:
      - ['5.4296464']
      - ['0.082292', '0.2388524']
      - ['0', '0', '0.1151224']
