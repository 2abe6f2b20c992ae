# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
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
e:
  x: {x: '1.874387', c: '-0.957229', s: '-0.002665'}
  y: {c: '0.002665', s: '-0.957229', y: '1.874389'}
  c: {c: '1.108521', x: '-0.957229', y: '0.002665'}
  s: {s: '1.108521', x: '-0.002665', y: '-0.957229'}
f:
  x: {t.1: '0.037143', t.2: '-0.001239', t.1*speed: '1.505628', t.2*speed: '-0.000377', t.2*turn_rate: '0.826525',
    c*speed: '1.874387', c*turn_rate: '-0.002665', s*turn_rate: '0.957229'}
  y: {t.1: '0.001239', t.2: '0.037143', t.1*speed: '0.000377', t.1*turn_rate: '-0.826525', t.2*speed: '1.505629',
    c*turn_rate: '-0.957229', s*speed: '1.874389', s*turn_rate: '-0.002665'}
  c: {t.1*speed: '1.874299', t.1*turn_rate: '-0.002665', t.2*turn_rate: '-0.957229', c*speed: '-0.957229',
    s*speed: '0.002665', s*turn_rate: '-1.108521'}
  s: {t.1*turn_rate: '0.957229', t.2*speed: '1.874301', t.2*turn_rate: '-0.002665', c*speed: '-0.002665',
    c*turn_rate: '1.108521', s*speed: '-0.957229'}
terms:
  t.1:
    group: {fix_x: '1', x: '-1'}
  t.2:
    group: {fix_y: '1', y: '-1'}
P:
- ['1.874387']
- ['0', '1.874389']
- ['-0.957229', '0.002665', '1.108521']
- ['-0.002665', '-0.957229', '0', '1.108521']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['0.074286']
      - ['0', '0.074286']
    - factors:
      - {speed: '1'}
      basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['1.136869']
      - ['0', '1.136869']
      - ['0.957141', '-0.002665', '0.805937']
      - ['0.002665', '0.957141', '0', '0.805937']
