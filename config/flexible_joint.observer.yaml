# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '10'
guarantee: converges
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: flexible_joint
  sample_time: '0.002'
  states: [motor, link, motor_speed, link_speed]
  inputs: [torque]
  parameters: {motor_inertia: '0.02', link_inertia: '0.1', stiffness: '20', motor_friction: '0.05', link_friction: '0.01',
    gravity: '2.5'}
  definitions: {spring: stiffness*(motor - link)}
  dynamics: {motor: motor_speed, link: link_speed, motor_speed: (torque - spring - motor_friction*motor_speed)
      / motor_inertia, link_speed: (spring - link_friction*link_speed - gravity*sin(link)) / link_inertia}
  measurements: {position: motor}
  noise: {position: '0.001', motor_speed: '0.3', link_speed: '0.3'}
  simulation:
    initial_state: {motor: '1', link: '0.8'}
    inputs: {torque: sin(2*t)}
    duration: '10'
  design: {rate: '10'}
measurements: [position]
filter:
  noise: {motor: '0.001139', link: '0.001072', motor_speed: '0.3', link_speed: '0.3', position: '0.001'}
  initial_deviation: {motor: '0.5583', link: '0.5254', motor_speed: '2.046', link_speed: '1.692'}
  order: 2
tether:
  rate: '5'
  slack: '4'
  errors: {motor: '0.0005317', link: '0.002618', motor_speed: '0.05291', link_speed: '0.0675'}
  innovations: {position: '0.0009838'}
e:
  motor: {link_speed: '0.12094001', link: '-2.5442773', motor: '5.8895543', motor_speed: '-0.03509039'}
  link: {link: '6.9500735', link_speed: '-0.19453276', motor: '-2.5442773', motor_speed: '-0.12165563'}
  motor_speed: {motor_speed: '0.004673708', link: '-0.12165563', motor: '-0.03509039'}
  link_speed: {link_speed: '0.012307939', link: '-0.19453276', motor: '0.12094001'}
f:
  motor: {t.1: '118.5947142', link: '-59.278392', link_speed: '-2.556371301', motor: '59.278392', motor_speed: '5.977280275',
    t.2: '-3.02350025', torque: '-1.7545195'}
  link: {link_speed: '6.969526776', t.1: '-28.253374', link: '-82.749078', motor: '82.749078', motor_speed: '-2.240138225',
    t.2: '4.863319', torque: '-6.0827815'}
  motor_speed: {t.1: '0.602097665', link: '4.673708', link_speed: '-0.12165563', motor: '-4.673708', motor_speed: '-0.04677466',
    torque: '0.2336854'}
  link_speed: {t.1: '2.4137447', link: '-2.4615878', link_speed: '-0.1957635539', motor: '2.4615878',
    motor_speed: '0.12094001', t.2: '-0.307698475'}
P:
- ['5.8895543']
- ['-2.5442773', '6.9500735']
- ['-0.03509039', '-0.12165563', '0.004673708']
- ['0.12094001', '-0.19453276', '0', '0.012307939']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '10'}
      - {d.3: '0.1'}
      - {d.4: '1'}
      - {t.3*d.1: '1'}
      - {t.3*d.2: '10'}
      - {t.3*d.3: '0.1'}
      - {t.3*d.4: '1'}
      gram:
      - ['0.83897']
      - ['-0.08378', '0.07160986']
      - ['0.0033319', '-0.001560475', '0.0046158']
      - ['0.089723801', '-0.0595197776', '0.0070977', '0.1414169278']
      - ['0', '0.000382225', '0.0000037', '0.0001938', '0.0025884']
      - ['0.3019678', '-0.04863319', '0.0003219', '0.0306269475', '-0.0000714', '0.193357']
      - ['-0.0000037', '-0.0003219', '0', '-0.0000048', '0', '0.0011033', '0.0029002']
      - ['-0.0001938', '0.0001429', '0.0000048', '0', '0.0000042', '-0.0022086', '0.0000585', '0.0039514']
    - factors:
      - {'1': '1', t.3: '1'}
      - {'1': '1', t.3: '-1'}
      basis:
      - {d.1: '1'}
      - {d.2: '10'}
      - {d.3: '0.1'}
      - {d.4: '1'}
      gram:
      - ['0.0025884']
      - ['-0.0000714', '0.193357']
      - ['0', '0.0011033', '0.0029002']
      - ['0.0000042', '-0.0022086', '0.0000585', '0.0039514']
terms:
  t.1:
    group: {position: '1', motor: '-1'}
  t.2:
    sin: {link: '1'}
  t.3:
    cos: {link: '1'}
