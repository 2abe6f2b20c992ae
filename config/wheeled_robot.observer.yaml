# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: converges_in_motion
made: {by: design, basis: 4 functions of the state}
model:
  name: wheeled_robot
  sample_time: '0.128'
  states: [x, y, c, s]
  inputs: [speed, turn_rate]
  dynamics: {x: speed*c, y: speed*s, c: -turn_rate*s, s: turn_rate*c}
  measurements: {fix_x: x, fix_y: y}
  outputs: {yaw: 'atan2(s, c)'}
  noise: {fix_x: '0.1', fix_y: '0.1', x: '0.01', y: '0.01', c: '0.05', s: '0.05'}
  simulation:
    initial_state: {x: '1', y: '2', c: '0', s: '1'}
    inputs: {speed: '0.3', turn_rate: 0.8*sin(0.4*t)}
    duration: '60'
  design: {set: kalman, rate: 0.5*speed, region: auto}
measurements: [fix_x, fix_y]
outputs: [yaw]
filter:
  noise: {x: '0.01', y: '0.01', c: '0.05', s: '0.05', fix_x: '0.1', fix_y: '0.1'}
  initial_deviation: {x: '1.404', y: '1.621', c: '0.6574', s: '0.8037'}
  order: 2
tether:
  rate: '0.391'
  slack: '4'
  errors: {phi.1: '1', phi.2: '1', phi.3: '1', phi.4: '1'}
  innovations: {fix_x: '0.1', fix_y: '0.1'}
linear:
  functions:
    phi.1: {c: '1'}
    phi.2: {s: '1'}
    phi.3: {x: '1'}
    phi.4: {y: '1'}
  dynamics:
    phi.1: {phi.2*turn_rate: '-1'}
    phi.2: {phi.1*turn_rate: '1'}
    phi.3: {phi.1*speed: '1'}
    phi.4: {phi.2*speed: '1'}
  equations:
    fix_x: {phi.3: '1', fix_x: '-1'}
    fix_y: {phi.4: '1', fix_y: '-1'}
  inverse:
  - state: x
    value: {phi.3: '1'}
  - state: y
    value: {phi.4: '1'}
  - state: c
    value: {phi.1: '1'}
  - state: s
    value: {phi.2: '1'}
settings:
  initial_deviation: {phi.1: '0.6751', phi.2: '0.8374', phi.3: '1.404', phi.4: '1.621'}
  drift: {phi.1: '0.05139', phi.2: '0.04996', phi.3: '0.01013', phi.4: '0.009932'}
  noise: {fix_x: '0.0992', fix_y: '0.09955'}
  usual_state: {x: '0', y: '0', c: '0', s: '0'}
  state_deviation: {x: '1.404', y: '1.621', c: '0.6574', s: '0.8037'}
