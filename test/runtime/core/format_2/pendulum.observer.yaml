# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '40'
guarantee: converges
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
  errors: {q: '0.0004917', v: '0.04134'}
  innovations: {position: '0.0009994'}
e:
  q: {q: '6.366912922', v: '-0.059597395'}
  v: {v: '0.001338051', q: '-0.059597395'}
f:
  q: {t.1: '336.23753749', t.2: 83436353/71600000, t.3: 2014391951/35800000000, torque: -11919479/35800000,
    v: 569957901309/89500000000}
  v: {t.1: '2.0301672', t.2: -9366357/358000000, t.3: -226130619/179000000000, torque: 1338051/179000000,
    v: -10673285909/179000000000}
P:
- ['6.366912922']
- ['-0.059597395', '0.001338051']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '10'}
      - {d.2: '10'}
      - {d.1*t.4: '10'}
      - {d.2*t.4: '10'}
      gram:
      - ['1.6312204122']
      - [38459411291/8950000000000, 1092840749/8950000000000]
      - ['-0.0000166015', -60559/358000000000, '0.000033203']
      - ['-0.005626532', 73934079/1790000000000, '-0.000000092', '0.000170052']
    - factors:
      - {t.4: '1'}
      - {'1': '1', t.4: '-1'}
      basis:
      - {d.1: '10'}
      - {d.2: '10'}
      gram:
      - ['0.000033203']
      - ['-0.000000092', '0.000170052']
terms:
  t.1:
    group: {position: '1', q: '-1'}
  t.2:
    sin: {position: '1'}
  t.3:
    tanh: {v: '10'}
  t.4:
    tanh_slope: {v: '10'}
