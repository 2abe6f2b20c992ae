# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: bounded
uncovered: [q0, q1, q2, q3, bx, by, bz]
made: {by: design, basis: 6 functions of the state}
model:
  name: attitude
  sample_time: '0.005'
  states: [q0, q1, q2, q3, bx, by, bz]
  inputs: [gx, gy, gz]
  parameters: {g: '9.81', mn: '0.2', md: '0.45'}
  definitions: {p: gx - bx, q: gy - by, r: gz - bz}
  dynamics: {q0: 0.5*(-q1*p - q2*q - q3*r), q1: 0.5*(q0*p + q2*r - q3*q), q2: 0.5*(q0*q - q1*r + q3*p),
    q3: 0.5*(q0*r + q1*q - q2*p), bx: '0', by: '0', bz: '0'}
  measurements: {ax: 2*g*(q1*q3 - q0*q2), ay: 2*g*(q2*q3 + q0*q1), az: g*(q0^2 - q1^2 - q2^2 + q3^2),
    mx: mn*(q0^2 + q1^2 - q2^2 - q3^2) + 2*md*(q1*q3 - q0*q2), my: 2*mn*(q1*q2 - q0*q3) + 2*md*(q2*q3
      + q0*q1), mz: 2*mn*(q1*q3 + q0*q2) + md*(q0^2 - q1^2 - q2^2 + q3^2)}
  noise: {ax: '0.3', ay: '0.3', az: '0.3', mx: '0.01', my: '0.01', mz: '0.01', q0: '0.001', q1: '0.001',
    q2: '0.001', q3: '0.001', bx: '0.0002', by: '0.0002', bz: '0.0002'}
  simulation:
    initial_state: {q0: '1', bx: '0.02', by: '-0.01', bz: '0.015'}
    inputs: {gx: 0.5*sin(t), gy: 0.4*cos(0.7*t), gz: 0.3*sin(0.3*t)}
    duration: '30'
measurements: [ax, ay, az, mx, my, mz]
filter:
  noise: {q0: '0.001', q1: '0.001', q2: '0.001', q3: '0.001', bx: '0.0002', by: '0.0002', bz: '0.0002',
    ax: '0.3', ay: '0.3', az: '0.3', mx: '0.01', my: '0.01', mz: '0.01'}
  initial_state: {q0: '1', bx: '0.02', by: '-0.01', bz: '0.015'}
  initial_deviation: {q0: '0.8282', q1: '0.245', q2: '0.2411', q3: '0.447', bx: '0.0206', by: '0.01017',
    bz: '0.01527'}
  order: 2
tether:
  rate: '10'
  slack: '4'
  errors: {phi.1: '1.85', phi.2: '1.752', phi.3: '2.061', phi.4: '2.017', phi.5: '1.442', phi.6: '2.233'}
  innovations: {ax: '0.3', ay: '0.3', az: '0.3', mx: '0.01', my: '0.01', mz: '0.01'}
reduction:
  held: {bx: '0.02', by: '-0.01', bz: '0.015'}
linear:
  functions:
    phi.1: {q0*q2: '1'}
    phi.2: {q1*q2: '1', q0*q3: '-1'}
    phi.3: {q1*q3: '1'}
    phi.4: {q2^2: '1', q0^2: '-1'}
    phi.5: {q0*q1: '1', q2*q3: '1'}
    phi.6: {q3^2: '1', q1^2: '-1'}
  dynamics:
    phi.1: {phi.2: '0.01', phi.4: '-0.005', phi.5: '0.0075', gx*phi.2: '-0.5', gy*phi.4: '-0.5', gz*phi.5: '-0.5'}
    phi.2: {gx*phi.1: '1', phi.1: '-0.02', phi.3: '-0.02', phi.4: '-0.0075', phi.6: '-0.0075', gx*phi.3: '1',
      gz*phi.4: '0.5', gz*phi.6: '0.5'}
    phi.3: {phi.2: '0.01', phi.5: '-0.0075', phi.6: '-0.005', gx*phi.2: '-0.5', gy*phi.6: '-0.5', gz*phi.5: '0.5'}
    phi.4: {phi.1: '0.02', phi.2: '0.015', phi.5: '-0.02', gx*phi.5: '1', gy*phi.1: '2', gz*phi.2: '-1'}
    phi.5: {phi.3: '0.015', phi.1: '-0.015', phi.4: '0.01', phi.6: '-0.01', gx*phi.4: '-0.5', gx*phi.6: '0.5',
      gz*phi.1: '1', gz*phi.3: '-1'}
    phi.6: {phi.2: '0.015', phi.3: '0.02', phi.5: '0.02', gx*phi.5: '-1', gy*phi.3: '2', gz*phi.2: '-1'}
  equations:
    ax: {phi.3: '19.62', ax: '-1', phi.1: '-19.62'}
    ay: {phi.5: '19.62', ay: '-1'}
    az: {phi.6: '9.81', az: '-1', phi.4: '-9.81'}
    mx: {phi.3: '0.9', mx: '-1', phi.1: '-0.9', phi.4: '-0.2', phi.6: '-0.2'}
    my: {phi.2: '0.4', my: '-1', phi.5: '0.9'}
    mz: {phi.1: '0.4', mz: '-1', phi.3: '0.4', phi.4: '-0.45', phi.6: '0.45'}
  inverse: []
settings:
  initial_deviation: {phi.1: '0.3282', phi.2: '0.4834', phi.3: '0.1076', phi.4: '1.655', phi.5: '0.3197',
    phi.6: '0.2525'}
  drift: {phi.1: '0.0009209', phi.2: '0.001163', phi.3: '0.0006671', phi.4: '0.001852', phi.5: '0.001181',
    phi.6: '0.001229'}
  noise: {ax: '0.2991', ay: '0.2984', az: '0.3001', mx: '0.01002', my: '0.009876', mz: '0.009942'}
  usual_state: {q0: '1', q1: '0', q2: '0', q3: '0', bx: '0.02', by: '-0.01', bz: '0.015'}
  state_deviation: {q0: '0.8282', q1: '0.245', q2: '0.2411', q3: '0.447', bx: '0.0206', by: '0.01017',
    bz: '0.01527'}
