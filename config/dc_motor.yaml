# A DC motor with an encoder and an unknown constant load torque, which the observer finds.
name: dc_motor
sample_time: 0.001
states: [angle, speed, current, load]
inputs: [voltage]
parameters: {resistance: 1.2, inductance: 0.004, constant: 0.05, inertia: 2e-4, friction: 1e-4}
dynamics:
  angle: speed
  speed: (constant*current - friction*speed - load) / inertia
  current: (voltage - resistance*current - constant*speed) / inductance
  load: 0
measurements:
  position: angle
angles: [position]
noise: {position: 0.002, speed: 1, current: 0.5, load: 0.005}
simulation:
  initial_state: {speed: 20, load: 0.08}
  inputs: {voltage: 6 + 3*sin(5*t)}
  duration: 4
design: {rate: 20}
