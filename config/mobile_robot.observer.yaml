# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: bounded
uncovered: [gyro_bias]
made: {by: design, basis: 4 functions of the state}
model:
  name: mobile_robot
  sample_time: '0.02'
  states: [x, y, yaw, gyro_bias, wheel_scale]
  inputs: [speed, turn_rate]
  dynamics: {x: wheel_scale*speed*cos(yaw), y: wheel_scale*speed*sin(yaw), yaw: turn_rate - gyro_bias,
    gyro_bias: '0', wheel_scale: '0'}
  measurements: {fix_x: x, fix_y: y}
  outputs: {forward_speed: wheel_scale*speed, yaw_rate: turn_rate - gyro_bias}
  region: [0.5 <= wheel_scale <= 1.5]
  noise: {fix_x: '0.5', fix_y: '0.5', speed: '0.03', turn_rate: '0.01', x: '0.02', y: '0.02', yaw: '0.003',
    gyro_bias: '0.0002', wheel_scale: '0.0005'}
  initial_deviation: {x: '10', y: '10', yaw: '2', gyro_bias: '0.02', wheel_scale: '0.05'}
  simulation:
    initial_state: {yaw: '0', gyro_bias: '0', wheel_scale: '1'}
    inputs: {speed: 1 + 0.3*sin(0.2*t), turn_rate: 0.3*sin(0.15*t)}
    duration: '60'
  design: {accept: bounded}
measurements: [fix_x, fix_y]
outputs: [forward_speed, yaw_rate]
filter:
  noise: {x: '0.02', y: '0.02', yaw: '0.003', gyro_bias: '0.0002', wheel_scale: '0.0005', fix_x: '0.5',
    fix_y: '0.5', speed: '0.03', turn_rate: '0.01'}
  initial_state: {wheel_scale: '1'}
  initial_deviation: {x: '10', y: '10', yaw: '1.8', gyro_bias: '0.02', wheel_scale: '0.05'}
  order: 2
tether:
  rate: '2.5'
  slack: '4'
  errors: {phi.1: '1', phi.2: '1', phi.3: '1', phi.4: '1'}
  innovations: {fix_x: '0.5', fix_y: '0.5'}
reduction:
  held: {gyro_bias: '0'}
linear:
  functions:
    phi.1: {x: '1'}
    phi.2: {y: '1'}
    phi.3: {t.1*wheel_scale: '1'}
    phi.4: {t.2*wheel_scale: '1'}
  dynamics:
    phi.1: {phi.3*speed: '1'}
    phi.2: {phi.4*speed: '1'}
    phi.3: {phi.4*turn_rate: '-1'}
    phi.4: {phi.3*turn_rate: '1'}
  equations:
    fix_x: {phi.1: '1', fix_x: '-1'}
    fix_y: {phi.2: '1', fix_y: '-1'}
  inverse:
  - state: x
    value: {phi.1: '1'}
  - state: y
    value: {phi.2: '1'}
  - state: yaw
    sin: {phi.4: '1'}
    cos: {phi.3: '1'}
  - state: wheel_scale
    value: {t.1*phi.3: '1', phi.4*t.2: '1'}
settings:
  initial_deviation: {phi.1: '8.991', phi.2: '10.33', phi.3: '0.7647', phi.4: '0.7066'}
  drift: {phi.1: '0.02103', phi.2: '0.02066', phi.3: '0.05956', phi.4: '0.06237'}
  noise: {fix_x: '0.4896', fix_y: '0.4904'}
  usual_state: {x: '0', y: '0', yaw: '0', gyro_bias: '0', wheel_scale: '1'}
  state_deviation: {x: '10', y: '10', yaw: '2', gyro_bias: '0.02', wheel_scale: '0.05'}
terms:
  t.1:
    cos: {yaw: '1'}
  t.2:
    sin: {yaw: '1'}
