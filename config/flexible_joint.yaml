# A link under gravity, driven through an elastic gear. Only the motor has an encoder.
name: flexible_joint
sample_time: 0.002
states: [motor, link, motor_speed, link_speed]
inputs: [torque]
parameters:
  {motor_inertia: 0.02, link_inertia: 0.1, stiffness: 20, motor_friction: 0.05, link_friction: 0.01,
   gravity: 2.5}
definitions:
  spring: stiffness*(motor - link)
dynamics:
  motor: motor_speed
  link: link_speed
  motor_speed: (torque - spring - motor_friction*motor_speed) / motor_inertia
  link_speed: (spring - link_friction*link_speed - gravity*sin(link)) / link_inertia
measurements:
  position: motor
noise: {position: 0.001, motor_speed: 0.3, link_speed: 0.3}
simulation:
  initial_state: {motor: 1, link: 0.8}
  inputs: {torque: sin(2*t)}
  duration: 10
design: {rate: 10}
