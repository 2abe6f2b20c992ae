# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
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
e:
  q: {q: '6.08086225', v: '-0.057905295'}
  v: {v: '0.001298557', q: '-0.057905295'}
f:
  q: {t.1: '339.08728889', t.2: 81067413/71600000, t.3: 1957198971/35800000000, torque: -11581059/35800000,
    v: 108870596393/17900000000}
  v: {t.1: '2.9651474', t.2: -9089899/358000000, t.3: -219456133/179000000000, torque: 1298557/179000000,
    v: -10370242033/179000000000}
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
- ['6.08086225']
- ['-0.057905295', '0.001298557']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '10'}
      - {d.2: '10'}
      - {d.1*t.4: '10'}
      - {d.2*t.4: '10'}
      gram:
      - ['1.9170559778']
      - [27125924507/1790000000000, 1072573913/8950000000000]
      - ['-0.0000000365', -441/358000000000, '0.000000073']
      - ['-0.005464724', -19334823/447500000000, '-0.000002311', '0.000331615']
    - factors:
      - {t.4: '1'}
      - {'1': '1', t.4: '-1'}
      basis:
      - {d.1: '10'}
      - {d.2: '10'}
      gram:
      - ['0.000000073']
      - ['-0.000002311', '0.000331615']
