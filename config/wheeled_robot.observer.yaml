# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: {speed: '0.5'}
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: wheeled_robot
  sample_time: '0.128'
  states: [x, y, c, s]
  inputs: [speed, turn_rate]
  dynamics: {x: speed*c, y: speed*s, c: -turn_rate*s, s: turn_rate*c}
  measurements: {fix_x: x, fix_y: y}
  outputs: {yaw: 'atan2(s, c)'}
  region: [speed >= 0]
  noise: {fix_x: '0.1', fix_y: '0.1', x: '0.01', y: '0.01', c: '0.05', s: '0.05'}
  simulation:
    initial_state: {x: '1', y: '2', c: '0', s: '1'}
    inputs: {speed: '0.3', turn_rate: 0.8*sin(0.4*t)}
    duration: '60'
  design: {rate: 0.5*speed}
measurements: [fix_x, fix_y]
outputs: [yaw]
filter:
  noise: {x: '0.01', y: '0.01', c: '0.05', s: '0.05', fix_x: '0.1', fix_y: '0.1'}
  initial_deviation: {x: '1.404', y: '1.621', c: '0.6574', s: '0.8037'}
  order: 2
tether:
  rate: {speed: '0.25'}
  slack: '4'
  errors: {x: '0.03442', y: '0.03443', c: '0.083', s: '0.08337'}
  innovations: {fix_x: '0.09886', fix_y: '0.09899'}
e:
  x: {x: '1.818019', c: '-0.551026', s: '-0.002544'}
  y: {c: '0.002544', s: '-0.551026', y: '1.818011'}
  c: {c: '0.792562', x: '-0.551026', y: '0.002544'}
  s: {s: '0.792562', x: '-0.002544', y: '-0.551026'}
f:
  x: {t.1: '0.549486', t.2: '-0.001606', t.1*speed: '1.3994893', t.2*speed: '-0.000482', t.2*turn_rate: '0.382963',
    c*speed: '1.818019', c*turn_rate: '-0.002544', s*turn_rate: '0.551026'}
  y: {t.1: '0.001606', t.2: '0.549488', t.1*speed: '0.000482', t.1*turn_rate: '-0.382963', t.2*speed: '1.3994856',
    c*turn_rate: '-0.551026', s*speed: '1.818011', s*turn_rate: '-0.002544'}
  c: {t.1*speed: '1.81783', t.1*turn_rate: '-0.002544', t.2*turn_rate: '-0.551026', c*speed: '-0.551026',
    s*speed: '0.002544', s*turn_rate: '-0.792562'}
  s: {t.1*turn_rate: '0.551026', t.2*speed: '1.817823', t.2*turn_rate: '-0.002544', c*speed: '-0.002544',
    c*turn_rate: '0.792562', s*speed: '-0.551026'}
terms:
  t.1:
    group: {fix_x: '1', x: '-1'}
  t.2:
    group: {fix_y: '1', y: '-1'}
P:
- ['1.818019']
- ['0', '1.818011']
- ['-0.551026', '0.002544', '0.792562']
- ['-0.002544', '-0.551026', '0', '0.792562']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['1.098972']
      - ['0', '1.098976']
    - factors:
      - {speed: '1'}
      basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['0.9809596']
      - ['0', '0.9809602']
      - ['0.550837', '-0.002544', '0.30949']
      - ['0.002544', '0.550838', '0', '0.30949']
