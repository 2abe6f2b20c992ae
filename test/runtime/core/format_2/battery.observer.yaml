# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '0.0084'
guarantee: converges
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: battery
  sample_time: '1'
  states: [soc, v1]
  inputs: [i]
  parameters: {Q: 2.5*3600, R0: '0.03', R1: '0.015', C1: '2400'}
  definitions: {ocv: 'interp(soc, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], [3.0, 3.5, 3.63, 3.71, 3.93, 4.08,
      4.19])'}
  dynamics: {soc: -i/Q, v1: -v1/(R1*C1) + i/C1}
  measurements: {volt: ocv - v1 - R0*i}
  region: [0 <= soc <= 1]
  noise: {volt: '0.005', soc: '0.00005', v1: '0.0002'}
  simulation:
    initial_state: {soc: '0.9'}
    inputs: {i: 1.8 + 2*sin(0.05*t)}
    duration: '3600'
measurements: [volt]
filter:
  noise: {soc: '0.00005', v1: '0.0002', volt: '0.005'}
  initial_deviation: {soc: '0.6214', v1: '0.02876'}
  order: 2
tether:
  rate: '0.0042'
  slack: '4'
  errors: {soc: '0.001396', v1: '0.0008273'}
  innovations: {volt: '0.004988'}
e:
  soc: {soc: '0.223417', v1: '0.202698'}
  v1: {soc: '0.202698', v1: '1.323014'}
f:
  soc: {t.2: '0.00666985', i: 1073401/18000000000, v1: '-0.0056305'}
  v1: {i: 3172403/6000000000, t.2: '-0.00308037', v1: -661507/18000000}
P:
- ['0.223417']
- ['0.202698', '1.323014']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '0.1'}
      - {d.2: '0.1'}
      - {d.1*t.3: '0.1'}
      - {d.2*t.3: '0.1'}
      gram:
      - ['0.05465624']
      - ['-0.41605324', 652039049/112500000]
      - ['-0.04788468', '-0.40404688', '0.268748']
      - ['0.001532', '-0.08713894', '0.017759', '0.032759']
    - factors:
      - {t.3: '1', '1': '-0.32'}
      - {'1': '5', t.3: '-1'}
      basis:
      - {d.1: '0.1'}
      - {d.2: '0.1'}
      gram:
      - ['0.268748']
      - ['0.017759', '0.032759']
terms:
  t.1:
    interp: {soc: '1'}
    lookup: l.1
  t.2:
    group: {i: '0.03', t.1: '-1', v1: '1', volt: '1'}
  t.3:
    interp_slope: {soc: '1'}
    lookup: l.1
lookups:
  l.1:
    points: ['0', '0.1', '0.25', '0.5', '0.75', '0.9', '1']
    values: ['3', '3.5', '3.63', '3.71', '3.93', '4.08', '4.19']
