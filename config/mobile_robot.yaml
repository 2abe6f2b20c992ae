# A wheeled robot with odometry, a gyroscope and position fixes. x is east and y is north.
name: mobile_robot
sample_time: 0.02
states: [x, y, yaw, gyro_bias, wheel_scale]
inputs: [speed, turn_rate]
dynamics:
  x: wheel_scale*speed*cos(yaw)
  y: wheel_scale*speed*sin(yaw)
  yaw: turn_rate - gyro_bias
  gyro_bias: 0
  wheel_scale: 0
measurements:
  fix_x: x
  fix_y: y
outputs:
  forward_speed: wheel_scale*speed
  yaw_rate: turn_rate - gyro_bias
region: [0.5 <= wheel_scale <= 1.5]
noise:
  {fix_x: 0.5, fix_y: 0.5, speed: 0.03, turn_rate: 0.01,
   x: 0.02, y: 0.02, yaw: 0.003, gyro_bias: 0.0002, wheel_scale: 0.0005}
initial_deviation: {x: 10, y: 10, yaw: 2, gyro_bias: 0.02, wheel_scale: 0.05}
simulation:
  initial_state: {yaw: 0, gyro_bias: 0, wheel_scale: 1}
  inputs: {speed: 1 + 0.3*sin(0.2*t), turn_rate: 0.3*sin(0.15*t)}
  duration: 60
design: {accept: bounded}
