# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: converges_in_motion
made: {by: design, basis: 6 functions of the state}
model:
  name: landmarks
  sample_time: '0.1'
  states: [x, y, yaw]
  inputs: [v, w]
  dynamics: {x: v*cos(yaw), y: v*sin(yaw), yaw: w}
  measurements: {r1: sqrt((5-x)^2 + (10-y)^2), b1: 'atan2(10-y, 5-x) - yaw', r2: sqrt((10-x)^2 + (5-y)^2),
    b2: 'atan2(5-y, 10-x) - yaw'}
  angles: [b1, b2]
  noise: {r1: '0.3', r2: '0.3', b1: '0.05', b2: '0.05', x: '0.05', y: '0.05', yaw: '0.02'}
  simulation:
    initial_state: {x: '0', y: '-2'}
    inputs: {v: '0.5', w: '0.25'}
    duration: '60'
measurements: [r1, b1, r2, b2]
filter:
  noise: {x: '0.05', y: '0.05', yaw: '0.02', r1: '0.3', b1: '0.05', r2: '0.3', b2: '0.05'}
  initial_deviation: {x: '1.501', y: '1.437', yaw: '1.8'}
  order: 2
tether:
  rate: '0.5'
  slack: '4'
  errors: {phi.1: '2.897', phi.2: '5.276', phi.3: '5.128', phi.4: '3.006', phi.5: '1.781', phi.6: '1.813'}
  innovations: {r1: '0.3', b1: '0.05', r2: '0.3', b2: '0.05'}
linear:
  functions:
    phi.1: {y: '1', x: '-1'}
    phi.2: {t.1: '1'}
    phi.3: {t.2: '1'}
    phi.4: {x^2: '1', x: '-30', y^2: '1'}
    phi.5: {t.1*y: '1', t.2*x: '-1'}
    phi.6: {t.1*x: '1', t.2*y: '1'}
  dynamics:
    phi.1: {phi.3*v: '1', phi.2*v: '-1'}
    phi.2: {phi.3*w: '-1'}
    phi.3: {phi.2*w: '1'}
    phi.4: {phi.6*v: '2', phi.2*v: '-30'}
    phi.5: {phi.6*w: '-1'}
    phi.6: {v: '1', phi.5*w: '1'}
  equations:
    r1: {phi.1: '20', '1': '-125', phi.4: '-1', r1^2: '1'}
    b1: {t.3*phi.3: '5', t.3*phi.2: '-10', t.3*phi.5: '1', phi.2*t.4: '5', phi.3*t.4: '10', phi.6*t.4: '-1'}
    r2: {phi.1: '10', '1': '-125', phi.4: '-1', r2^2: '1'}
    b2: {t.5*phi.3: '10', t.5*phi.2: '-5', t.5*phi.5: '1', phi.2*t.6: '10', phi.3*t.6: '5', phi.6*t.6: '-1'}
  inverse:
  - state: yaw
    sin: {phi.3: '1'}
    cos: {phi.2: '1'}
  - state: x
    value: {t.1*phi.5: '1', phi.1: '-1', phi.6*t.2: '1'}
  - state: y
    value: {t.1*phi.5: '1', phi.6*t.2: '1'}
settings:
  initial_deviation: {phi.1: '2.103', phi.2: '0.745', phi.3: '0.7184', phi.4: '46.46', phi.5: '2.056',
    phi.6: '1.467'}
  drift: {phi.1: '0.07165', phi.2: '0.01434', phi.3: '0.01362', phi.4: '1.582', phi.5: '0.05166', phi.6: '0.06381'}
  noise: {r1: '6.66', b1: '0.5639', r2: '6.808', b2: '0.5516'}
  usual_state: {x: '0', y: '0', yaw: '0'}
  state_deviation: {x: '1.501', y: '1.437', yaw: '8.63'}
terms:
  t.1:
    cos: {yaw: '1'}
  t.2:
    sin: {yaw: '1'}
  t.3:
    cos: {b1: '1'}
  t.4:
    sin: {b1: '1'}
  t.5:
    cos: {b2: '1'}
  t.6:
    sin: {b2: '1'}
