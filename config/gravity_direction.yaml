# Gravity in the frame of an IMU: the gyroscope turns it, and the accelerometer measures it, with the
# robot's own acceleration as noise. As in sensor_msgs/Imu it points up, in m/s^2.
name: gravity_direction
sample_time: 0.01
states: [gx, gy, gz]
inputs: [wx, wy, wz]
dynamics:
  gx: wz*gy - wy*gz
  gy: wx*gz - wz*gx
  gz: wy*gx - wx*gy
measurements: {ax: gx, ay: gy, az: gz}
outputs:
  roll: atan2(gy, gz)
  pitch: atan2(-gx, sqrt(gy^2 + gz^2))
noise: {ax: 0.5, ay: 0.5, az: 0.5, gx: 0.1, gy: 0.1, gz: 0.1}
simulation:
  initial_state: {gx: 3, gy: 4, gz: 8.44}
  inputs: {wx: 0.6*sin(t), wy: 0.4*cos(0.7*t), wz: 0.5}
  duration: 20
design: {rate: 1}
