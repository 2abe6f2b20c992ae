# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: converges_in_motion
made: {by: design, basis: 6 functions of the state}
model:
  name: inclination
  sample_time: '0.0105'
  input_timing: behind
  states: [up_x, up_y, up_z, bias_x, bias_y, bias_z]
  inputs: [gyro_x, gyro_y, gyro_z]
  definitions: {p: gyro_x - bias_x, q: gyro_y - bias_y, r: gyro_z - bias_z}
  dynamics: {up_x: r*up_y - q*up_z, up_y: p*up_z - r*up_x, up_z: q*up_x - p*up_y, bias_x: '0', bias_y: '0',
    bias_z: '0'}
  measurements: {accel_x: 9.81*up_x, accel_y: 9.81*up_y, accel_z: 9.81*up_z}
  region: [-0.03 <= bias_x <= 0.03, -0.03 <= bias_y <= 0.03, -0.03 <= bias_z <= 0.03]
  noise: {accel_x: '1', accel_y: '1', accel_z: '1', gyro_x: '0.01', gyro_y: '0.01', gyro_z: '0.01', bias_x: '0.0001',
    bias_y: '0.0001', bias_z: '0.0001'}
  simulation:
    initial_state: {up_z: '1', bias_x: '0.004', bias_y: '0.002', bias_z: '-0.004'}
    inputs: {gyro_x: sin(t), gyro_y: 0.8*cos(0.7*t), gyro_z: 0.5*sin(0.3*t)}
    duration: '30'
  design: {accept: bounded}
measurements: [accel_x, accel_y, accel_z]
filter:
  noise: {up_x: '0.0005248', up_y: '0.0005518', up_z: '0.0005032', bias_x: '0.0001', bias_y: '0.0001',
    bias_z: '0.0001', accel_x: '1', accel_y: '1', accel_z: '1', gyro_x: '0.01', gyro_y: '0.01', gyro_z: '0.01'}
  initial_deviation: {up_x: '0.575', up_y: '0.6046', up_z: '0.5513', bias_x: '0.004001', bias_y: '0.002139',
    bias_z: '0.003958'}
  order: 2
tether:
  rate: '4.76'
  slack: '4'
  errors: {phi.1: '1', phi.2: '1', phi.3: '1', phi.4: '1', phi.5: '1', phi.6: '1'}
  innovations: {accel_x: '1', accel_y: '1', accel_z: '1'}
linear:
  functions:
    phi.1: {bias_x: '1'}
    phi.2: {bias_y: '1'}
    phi.3: {bias_z: '1'}
    phi.4: {up_x: '1'}
    phi.5: {up_y: '1'}
    phi.6: {up_z: '1'}
  dynamics:
    phi.1: {}
    phi.2: {}
    phi.3: {}
    phi.4: {accel_z*phi.2: 100/981, accel_y*phi.3: -100/981, gyro_y*phi.6: '-1', gyro_z*phi.5: '1'}
    phi.5: {accel_x*phi.3: 100/981, accel_z*phi.1: -100/981, gyro_x*phi.6: '1', gyro_z*phi.4: '-1'}
    phi.6: {accel_y*phi.1: 100/981, accel_x*phi.2: -100/981, gyro_x*phi.5: '-1', gyro_y*phi.4: '1'}
  equations:
    accel_x: {phi.4: '9.81', accel_x: '-1'}
    accel_y: {phi.5: '9.81', accel_y: '-1'}
    accel_z: {phi.6: '9.81', accel_z: '-1'}
  inverse:
  - state: up_x
    value: {phi.4: '1'}
  - state: up_y
    value: {phi.5: '1'}
  - state: up_z
    value: {phi.6: '1'}
  - state: bias_x
    value: {phi.1: '1'}
  - state: bias_y
    value: {phi.2: '1'}
  - state: bias_z
    value: {phi.3: '1'}
settings:
  initial_deviation: {phi.1: '0.004063', phi.2: '0.002139', phi.3: '0.003958', phi.4: '0.575', phi.5: '0.6046',
    phi.6: '0.5586'}
  drift: {phi.1: '0.00009856', phi.2: '0.000103', phi.3: '0.00009843', phi.4: '0.000894', phi.5: '0.0008119',
    phi.6: '0.0008573'}
  noise: {accel_x: '0.9903', accel_y: '0.9995', accel_z: '0.9957'}
  usual_state: {up_x: '0', up_y: '0', up_z: '0', bias_x: '0', bias_y: '0', bias_z: '0'}
  state_deviation: {up_x: '0.575', up_y: '0.6046', up_z: '0.5513', bias_x: '0.004001', bias_y: '0.002139',
    bias_z: '0.003958'}
