# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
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
  angles: [position]
  noise: {position: '0.001', motor_speed: '0.3', link_speed: '0.3'}
  simulation:
    initial_state: {motor: '1', link: '0.8'}
    inputs: {torque: sin(2*t)}
    duration: '10'
  design: {rate: '10'}
measurements: [position]
e:
  motor: {link_speed: '0.01942538', link: '-1.6285033', motor: '8.3194775', motor_speed: '-0.02679708'}
  link: {link: '1.1571075', link_speed: '-0.02027667', motor: '-1.6285033', motor_speed: '-0.01772718'}
  motor_speed: {motor_speed: '0.001702545', link: '-0.01772718', link_speed: '-0.000397563', motor: '-0.02679708'}
  link_speed: {link_speed: '0.001925117', link: '-0.02027667', motor: '0.01942538', motor_speed: '-0.000397563'}
f:
  motor: {t.1: '279.273055', link: '-30.682156', link_speed: '-1.630445838', motor: '30.682156', motor_speed: '8.3864702',
    t.2: '-0.4856345', torque: '-1.339854'}
  link: {link_speed: '1.159135167', t.1: '-27.261959', link: '-13.671846', motor: '13.671846', motor_speed: '-1.58418535',
    t.2: '0.50691675', torque: '-0.886359'}
  motor_speed: {t.1: '6.2843943', link: '1.7820576', link_speed: '-0.0176874237', motor: '-1.7820576',
    motor_speed: '-0.0310534425', t.2: '0.009939075', torque: '0.08512725'}
  link_speed: {motor: '0.7825864', t.1: '-0.2165542', link: '-0.7825864', link_speed: '-0.0204691817',
    motor_speed: '0.0204192875', t.2: '-0.048127925', torque: '-0.01987815'}
terms:
  t.1:
    group: {position: '1', motor: '-1'}
  t.2:
    sin: {link: '1'}
  t.3:
    cos: {link: '1'}
P:
- ['8.3194775']
- ['-1.6285033', '1.1571075']
- ['-0.02679708', '-0.01772718', '0.001702545']
- ['0.01942538', '-0.02027667', '-0.000397563', '0.001925117']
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
      - ['3.30792198']
      - ['0.22320317', '0.04068092']
      - ['0.2159232', '0.15667815', '2.8055982']
      - ['0.0242608638', '0.0042129633', '0.052187162', '0.0010956234']
      - ['0', '0.000075745', '0.0001114', '0.000002', '0.0000005']
      - ['0.0047806', '-0.0050691675', '-0.009956975', '-0.0001509075', '-0.000019', '0.0013345']
      - ['-0.0001114', '0.0000179', '0', '-0.0000007', '0.0000001', '-0.0000068', '0.0000003']
      - ['-0.000002', '0.0049637', '0.0000007', '0', '0.0000189', '-0.0013145', '0.0000068', '0.0013404']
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
      - ['-0.000019', '0.0013345']
      - ['0.0000001', '-0.0000068', '0.0000003']
      - ['0.0000189', '-0.0013145', '0.0000068', '0.0013404']
