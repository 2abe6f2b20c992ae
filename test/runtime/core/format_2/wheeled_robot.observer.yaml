# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: {speed: '0.5'}
guarantee: converges_in_motion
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
  errors: {x: '0.03467', y: '0.03427', c: '0.08213', s: '0.08199'}
  innovations: {fix_x: '0.09914', fix_y: '0.09936'}
e:
  x: {x: '1.678008', c: '-0.967809'}
  y: {y: '1.678008', s: '-0.967809'}
  c: {c: '0.769125', x: '-0.967809'}
  s: {s: '0.769125', y: '-0.967809'}
f:
  x: {t.1*speed: '1.0321911', t.2*turn_rate: '1.222966114', c*speed: '1.678008', s*turn_rate: '0.967809'}
  y: {t.2*speed: '1.0321911', t.1*turn_rate: '-1.222966114', c*turn_rate: '-0.967809', s*speed: '1.678008'}
  c: {t.1*speed: '0.256607', t.2*turn_rate: '-0.967809', c*speed: '-0.967809', s*turn_rate: '-0.769125'}
  s: {t.1*turn_rate: '0.967809', t.2*speed: '0.256607', c*turn_rate: '0.769125', s*speed: '-0.967809'}
P:
- ['1.678008']
- ['0', '1.678008']
- ['-0.967809', '0', '0.769125']
- ['0', '-0.967809', '0', '0.769125']
certificate:
  contraction:
    squares:
    - factors:
      - {speed: '1'}
      basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['0.3863742']
      - ['0', '0.3863742']
      - ['-0.453592', '0', '1.166493']
      - ['0', '-0.453592', '0', '1.166493']
terms:
  t.1:
    group: {fix_x: '1', x: '-1'}
  t.2:
    group: {fix_y: '1', y: '-1'}
