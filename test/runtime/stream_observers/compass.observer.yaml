# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '0.3'
guarantee: converges
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: compass_robot
  sample_time: '0.01'
  states: [x, y, yaw]
  inputs: [speed, turn_rate]
  dynamics: {x: speed*cos(yaw), y: speed*sin(yaw), yaw: turn_rate}
  measurements: {fix_x: x, fix_y: y, heading: yaw}
  angles: [heading]
  outputs: {v: speed, w: turn_rate}
  region: [speed >= -1.5, speed <= 1.5]
  noise: {fix_x: '0.1', fix_y: '0.1', heading: '0.02', x: '0.01', y: '0.01', yaw: '0.01'}
  design: {rate: '0.3'}
measurements: [fix_x, fix_y, heading]
outputs: [v, w]
filter:
  noise: {x: '0.01', y: '0.01', yaw: '0.01', fix_x: '0.1', fix_y: '0.1', heading: '0.02'}
  initial_deviation: {x: '1', y: '1', yaw: '1'}
  order: 2
tether:
  rate: '0.15'
  slack: '4'
  errors: {x: '0.01006', y: '0.01005', yaw: '0.004466'}
  innovations: {fix_x: '0.0991', fix_y: '0.09996', heading: '0.0202'}
e:
  x: {x: '0.0930498'}
  y: {y: '0.011527903'}
  yaw: {yaw: '0.002916679'}
f:
  x: {t.1: '0.09282941', t.2*speed: '0.0930498'}
  y: {t.3: '0.011478455', t.4: '0.000168786', t.5*speed: '0.011527903'}
  yaw: {t.4: '0.0145182348', t.3: '-0.000008885', turn_rate: '0.002916679'}
P:
- ['0.0930498']
- ['0', '0.011527903']
- ['0', '0', '0.002916679']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.1'}
      - {d.3: '0.1'}
      gram:
      - ['0.12982894']
      - ['0', '1.60401682']
      - ['0', '0.0159901', '2.72864622']
terms:
  t.1:
    group: {fix_x: '1', x: '-1'}
  t.2:
    cos: {heading: '1'}
  t.3:
    group: {fix_y: '1', y: '-1'}
  t.4:
    group: {heading: '1', yaw: '-1'}
  t.5:
    sin: {heading: '1'}
