# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '10'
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
  errors: {motor: '0.0005358', link: '0.002778', motor_speed: '0.05475', link_speed: '0.06845'}
  innovations: {position: '0.0009719'}
e:
  motor: {link_speed: '0.01943709', link: '-1.6281137', motor: '8.3188013', motor_speed: '-0.02680445'}
  link: {link: '1.1562489', link_speed: '-0.02025382', motor: '-1.6281137', motor_speed: '-0.01771571'}
  motor_speed: {motor_speed: '0.001701857', link: '-0.01771571', link_speed: '-0.000397212', motor: '-0.02680445'}
  link_speed: {link_speed: '0.001923583', link: '-0.02025382', motor: '0.01943709', motor_speed: '-0.000397212'}
f:
  motor: {t.1: '279.23784', link: '-30.691868', link_speed: '-1.630057409', motor: '30.691868', motor_speed: '8.385812425',
    t.2: '-0.48592725', torque: '-1.3402225'}
  link: {link_speed: '1.158274282', t.1: '-27.236364', link: '-13.664946', motor: '13.664946', motor_speed: '-1.583824425',
    t.2: '0.5063455', torque: '-0.8857855'}
  motor_speed: {t.1: '6.2848344', link: '1.7812994', link_speed: '-0.0176759888', motor: '-1.7812994',
    motor_speed: '-0.0310590925', t.2: '0.0099303', torque: '0.08509285'}
  link_speed: {motor: '0.7819286', t.1: '-0.218761', link: '-0.7819286', link_speed: '-0.0204461783',
    motor_speed: '0.02043012', t.2: '-0.048089575', torque: '-0.0198606'}
terms:
  t.1:
    group: {position: '1', motor: '-1'}
  t.2:
    sin: {link: '1'}
  t.3:
    cos: {link: '1'}
P:
- ['8.3188013']
- ['-1.6281137', '1.1562489']
- ['-0.02680445', '-0.01771571', '0.001701857']
- ['0.01943709', '-0.02025382', '-0.000397212', '0.001923583']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '10'}
      - {d.2: '10'}
      - {d.3: '0.1'}
      - {d.4: '1'}
      - {t.3*d.1: '10'}
      - {t.3*d.2: '10'}
      - {t.3*d.3: '0.1'}
      - {t.3*d.4: '1'}
      gram:
      - ['3.30715868']
      - ['0.22354712', '0.04071564']
      - ['0.216410275', '0.156846025', '2.8081042']
      - ['0.0240439009', '0.0041864718', '0.051894388', '0.0010814966']
      - ['0', '0.0000749725', '0.0001103', '0.000002', '0.0000005']
      - ['0.0047843', '-0.005063455', '-0.0099482', '-0.0001498425', '-0.0000188', '0.0013335']
      - ['-0.0001103', '0.0000179', '0', '-0.0000007', '0.0000001', '-0.0000068', '0.0000003']
      - ['-0.000002', '0.0049588', '0.0000007', '0', '0.0000187', '-0.0013134', '0.0000067', '0.0013392']
    - factors:
      - {'1': '1', t.3: '1'}
      - {'1': '1', t.3: '-1'}
      basis:
      - {d.1: '10'}
      - {d.2: '10'}
      - {d.3: '0.1'}
      - {d.4: '1'}
      gram:
      - ['0.0000005']
      - ['-0.0000188', '0.0013335']
      - ['0.0000001', '-0.0000068', '0.0000003']
      - ['0.0000187', '-0.0013134', '0.0000067', '0.0013392']
