# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '40'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: pendulum
  sample_time: '0.002'
  states: [q, v]
  inputs: [torque]
  parameters: {inertia: '0.179', gravity: '3.50', viscous: '0.004', dry: '0.169'}
  dynamics: {q: v, v: (torque - gravity*sin(q) - viscous*v - dry*tanh(v/0.1)) / inertia}
  measurements: {position: q}
  angles: [position]
  noise: {position: '0.001', v: '0.3'}
  simulation:
    initial_state: {q: '2', v: '0'}
    inputs: {torque: 1.5*sin(3*t)}
    duration: '10'
  design: {rate: '40'}
measurements: [position]
filter:
  noise: {q: '0.001538', v: '0.3', position: '0.001'}
  initial_deviation: {q: '3.769', v: '4.688'}
  order: 2
tether:
  rate: '20'
  slack: '4'
  errors: {q: '0.0004839', v: '0.04143'}
  innovations: {position: '0.0009813'}
e:
  q: {q: '5.53697006802', v: '-0.04645086143'}
  v: {v: '0.00107690021', q: '-0.04645086143'}
f:
  q: {t.1: '344.5482498917', t.2: 32515603001/35800000000, t.3: 785019558167/17900000000000, torque: -4645086143/17900000000,
    v: 9913034456213/1790000000000}
  v: {t.1: '3.115446551', t.2: -753830147/35800000000, t.3: -18199613549/17900000000000, torque: 107690021/17900000000,
    v: -831901179681/17900000000000}
terms:
  t.1:
    group: {position: '1', q: '-1'}
  t.2:
    sin: {position: '1'}
  t.3:
    tanh: {v: '10'}
  t.4:
    tanh_slope: {v: '10'}
P:
- ['5.53697006802']
- ['-0.04645086143', '0.00107690021']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '10'}
      - {d.2: '10'}
      - {d.1*t.4: '10'}
      - {d.2*t.4: '10'}
      gram:
      - ['2.461388943418']
      - [2315378226853/179000000000000, 60840629321/895000000000000]
      - ['-0.00000000002', -13217/179000000000000, '0.00000000004']
      - ['-0.00438556148', -1000326119/44750000000000, '-0.00000002257', '0.00024805495']
    - factors:
      - {t.4: '1'}
      - {'1': '1', t.4: '-1'}
      basis:
      - {d.1: '10'}
      - {d.2: '10'}
      gram:
      - ['0.00000000004']
      - ['-0.00000002257', '0.00024805495']
