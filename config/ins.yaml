# Inertial navigation: an IMU drives the model, and a satellite receiver and a compass correct it.
# The world's x is magnetic north and its z is up. r11 to r33 turn the body's axes into the world's.
# mn and md are the magnetic field's northward and downward parts, in gauss.
name: ins
sample_time: 0.01
states: [px, py, pz, vx, vy, vz, r11, r12, r13, r21, r22, r23, r31, r32, r33]
inputs: [ax, ay, az, wx, wy, wz]
parameters: {g: 9.81, mn: 0.2, md: 0.45}
dynamics:
  px: vx
  py: vy
  pz: vz
  vx: r11*ax + r12*ay + r13*az
  vy: r21*ax + r22*ay + r23*az
  vz: r31*ax + r32*ay + r33*az - g
  r11: r12*wz - r13*wy
  r12: r13*wx - r11*wz
  r13: r11*wy - r12*wx
  r21: r22*wz - r23*wy
  r22: r23*wx - r21*wz
  r23: r21*wy - r22*wx
  r31: r32*wz - r33*wy
  r32: r33*wx - r31*wz
  r33: r31*wy - r32*wx
measurements:
  gx: px
  gy: py
  gz: pz
  gvx: vx
  gvy: vy
  gvz: vz
  mx: mn*r11 - md*r31
  my: mn*r12 - md*r32
  mz: mn*r13 - md*r33
outputs:
  roll: atan2(r32, r33)
  pitch: atan2(-r31, sqrt(r32^2 + r33^2))
  yaw: atan2(r21, r11)
noise: {gx: 1, gy: 1, gz: 2, gvx: 0.1, gvy: 0.1, gvz: 0.2, mx: 0.01, my: 0.01, mz: 0.01,
        vx: 0.05, vy: 0.05, vz: 0.05, r11: 0.002, r12: 0.002, r13: 0.002,
        r21: 0.002, r22: 0.002, r23: 0.002, r31: 0.002, r32: 0.002, r33: 0.002}
simulation:
  initial_state: {r11: 1, r22: 1, r33: 1}
  inputs: {ax: sin(0.5*t), ay: cos(0.4*t), az: 9.81, wx: 0.1*cos(t), wy: 0.1*cos(0.8*t), wz: 0.2}
  duration: 30
