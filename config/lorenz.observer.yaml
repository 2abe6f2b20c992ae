# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '2'
guarantee: converges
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
  errors: {x1: '0.05954', x2: '0.1759', x3: '0.1969'}
  innovations: {y: '0.1017'}
e:
  x1: {x1: '0.091155', x2: '-0.0726795'}
  x2: {x2: '0.1239521', x1: '-0.0726795'}
  x3: {x3: '0.1239521'}
f:
  x1: {x2: '0.9842295', t.1: '-0.6192736', x1: '-2.946576', x3*y: '0.0726795'}
  x2: {t.1: '6.96614', x1: '4.1974538', x2: '-0.8507471', x3*y: '-0.1239521'}
  x3: {t.1*y: '0.0726795', x3: -1239521/3750000, x2*y: '0.1239521'}
P:
- ['0.091155']
- ['-0.0726795', '0.1239521']
- ['0', '0', '0.1239521']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      gram:
      - ['4.2899848']
      - ['2.0751747', '1.2056858']
      - ['0', '0', 1239521/7500000]
terms:
  t.1:
    group: {y: '1', x1: '-1'}
