# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: bounded
uncovered: [offset, drift]
made: {by: design, basis: 7 functions of the state}
model:
  name: beacons
  sample_time: '0.128'
  input_timing: ahead
  states: [x, y, yaw, offset, drift]
  inputs: [speed, turn_rate]
  dynamics: {x: speed*cos(yaw), y: speed*sin(yaw), yaw: turn_rate - drift, offset: '0', drift: '0'}
  measurements: {range_a: sqrt((x + 0.02)^2 + (y + 0.01)^2) + offset, range_b: sqrt((x + 0.02)^2 + (y
      - 2.365)^2) + offset, range_c: sqrt((x - 2.385)^2 + (y - 2.36)^2) + offset, range_d: sqrt((x - 2.385)^2
      + (y + 0.005)^2) + offset}
  region: [-0.5 <= offset <= 0.5, -0.1 <= drift <= 0.1]
  noise: {range_a: '0.12', range_b: '0.12', range_c: '0.12', range_d: '0.12', x: '0.01', y: '0.01', yaw: '0.03'}
  simulation:
    initial_state: {x: '1.2', y: '0.5', offset: '0.1', drift: '0.01'}
    inputs: {speed: '0.3', turn_rate: '0.45'}
    duration: '60'
  design: {accept: bounded}
measurements: [range_a, range_b, range_c, range_d]
filter:
  noise: {x: '0.01', y: '0.01', yaw: '0.03', offset: '0.0001011', drift: '0.00001751', range_a: '0.12',
    range_b: '0.12', range_c: '0.12', range_d: '0.12'}
  initial_deviation: {x: '1.348', y: '1.235', yaw: '1.8', offset: '0.1567', drift: '0.02714'}
  order: 2
tether:
  rate: '0.391'
  slack: '4'
  errors: {phi.1: '1.418', phi.2: '1.565', phi.3: '1', phi.4: '1', phi.5: '3.109', phi.6: '1', phi.7: '1.108'}
  innovations: {range_a: '0.12', range_b: '0.12', range_c: '0.12', range_d: '0.12'}
reduction:
  held: {offset: '0', drift: '0'}
linear:
  functions:
    phi.1: {x: '1'}
    phi.2: {y: '1'}
    phi.3: {t.1: '1'}
    phi.4: {t.2: '1'}
    phi.5: {x^2: '1', y^2: '1'}
    phi.6: {t.1*y: '1', t.2*x: '-1'}
    phi.7: {t.1*x: '1', t.2*y: '1'}
  dynamics:
    phi.1: {phi.3*speed: '1'}
    phi.2: {phi.4*speed: '1'}
    phi.3: {phi.4*turn_rate: '-1'}
    phi.4: {phi.3*turn_rate: '1'}
    phi.5: {phi.7*speed: '2'}
    phi.6: {phi.7*turn_rate: '-1'}
    phi.7: {speed: '1', phi.6*turn_rate: '1'}
  equations:
    range_a: {range_a^2: '1', '1': '-0.0005', phi.1: '-0.04', phi.2: '-0.02', phi.5: '-1'}
    range_b: {phi.2: '4.73', '1': '-5.593625', phi.1: '-0.04', phi.5: '-1', range_b^2: '1'}
    range_c: {phi.1: '4.77', '1': '-11.257825', phi.2: '4.72', phi.5: '-1', range_c^2: '1'}
    range_d: {phi.1: '4.77', '1': '-5.68825', phi.2: '-0.01', phi.5: '-1', range_d^2: '1'}
  inverse:
  - state: x
    value: {phi.1: '1'}
  - state: y
    value: {phi.2: '1'}
  - state: yaw
    sin: {phi.4: '1'}
    cos: {phi.3: '1'}
settings:
  initial_deviation: {phi.1: '1.348', phi.2: '1.235', phi.3: '0.7095', phi.4: '0.7054', phi.5: '3.726',
    phi.6: '1.362', phi.7: '1.238'}
  drift: {phi.1: '0.01019', phi.2: '0.009916', phi.3: '0.06989', phi.4: '0.06993', phi.5: '0.03654', phi.6: '0.1274',
    phi.7: '0.1283'}
  noise: {range_a: '0.748', range_b: '0.7646', range_c: '0.7265', range_d: '0.7124'}
  usual_state: {x: '0', y: '0', yaw: '0', offset: '0', drift: '0'}
  state_deviation: {x: '1.348', y: '1.235', yaw: '15.34', offset: '0.1567', drift: '0.02714'}
terms:
  t.1:
    cos: {yaw: '1'}
  t.2:
    sin: {yaw: '1'}
