# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: dt
rate: '20'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: henon
  time: discrete
  sample_time: '0.02'
  states: [x1, x2]
  parameters: {a: '1.4', b: '0.3'}
  dynamics: {x1: 1 - a*x1^2 + x2, x2: b*x1}
  measurements: {y: x1}
  noise: {y: '0.01', x1: '0.001', x2: '0.001'}
  simulation:
    initial_state: {x1: '0.5', x2: '0.2'}
    duration: '6'
measurements: [y]
filter:
  noise: {x1: '0.001', x2: '0.001', y: '0.01'}
  initial_deviation: {x1: '0.7642', x2: '0.2293'}
tether:
  rate: '5'
  slack: '4'
  errors: {x1: '0.03939', x2: '0.003694'}
  innovations: {y: '0.02355'}
e:
  x1: {x1: '0.08967331', x2: '-0.0015609'}
  x2: {x2: '2.1583744', x1: '-0.0015599'}
f:
  x1: {'1': '0.08967331', t.1: '0.00108448', x1: '-0.00046827', x2: '0.08967331', y^2: '-0.125542634'}
  x2: {t.1: '0.48805527', '1': '-0.0015599', x1: '0.64751232', x2: '-0.0015599', y^2: '0.00218386'}
terms:
  t.1:
    group: {y: '1', x1: '-1'}
P:
- ['0.0896478']
- ['-0.0015681', '2.1569144']
certificate:
  decay: '0.44932892'
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['0.0403042739158744']
      - ['-0.000697673014084', '0.970476058330848']
      - ['-0.00155275', '0.08967331', '0.0896478']
      - ['0.15945705', '-0.0015599', '-0.0015681', '2.1569144']
  floor:
  - ['0.000083']
  - ['0', '0.0001847']
  well_posed:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['0.17926362']
      - ['-0.0031208', '4.3165641']
