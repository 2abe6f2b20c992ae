# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: dt
rate: '25'
guarantee: converges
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
  errors: {x1: '0.0389', x2: '0.00376'}
  innovations: {y: '0.02359'}
e:
  x1: {x1: '0.1912088', x2: '0.000338'}
  x2: {x2: '1.663257', x1: '-0.000051'}
f:
  x1: {'1': '0.1912088', t.1: '-0.0002919', x1: '0.0001014', x2: '0.1912088', y^2: '-0.26769232'}
  x2: {t.1: '0.3693026', '1': '-0.000051', x1: '0.4989771', x2: '-0.000051', y^2: '0.0000714'}
P:
- ['0.326389']
- ['-0.000253', '2.692156']
certificate:
  decay: '0.3678794'
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['0.02061176775084']
      - ['0.000198654876', '0.2333672404252']
      - ['0.0003933', '0.1912088', '0.326389']
      - ['0.1296745', '-0.000051', '-0.000253', '2.692156']
  floor:
  - ['0.177684']
  - ['0', '0.890227']
  well_posed:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['0.2047336']
      - ['0.000287', '2.436287']
terms:
  t.1:
    group: {y: '1', x1: '-1'}
