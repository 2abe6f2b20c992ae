# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '0.1'
guarantee: converges
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: two_tanks
  sample_time: '0.1'
  states: [upper, lower]
  inputs: [inflow]
  parameters: {area: '0.01', outlet: '1.5e-4', g: '9.81'}
  dynamics: {upper: (inflow - outlet*sqrt(2*g*upper)) / area, lower: outlet*(sqrt(2*g*upper) - sqrt(2*g*lower))
      / area}
  measurements: {level: lower}
  region: [0.02 <= upper <= 1, 0.02 <= lower <= 1]
  noise: {level: '0.002', upper: '0.002', lower: '0.0005'}
  simulation:
    initial_state: {upper: '0.7', lower: '0.3'}
    inputs: {inflow: 4e-4 + 1.5e-4*sin(0.1*t)}
    duration: '120'
  design: {rate: '0.1'}
measurements: [level]
filter:
  noise: {upper: '0.002', lower: '0.0005', level: '0.002'}
  initial_state: {upper: '0.4506', lower: '0.435'}
  initial_deviation: {upper: '0.4721', lower: '0.4403'}
  order: 2
tether:
  rate: '0.05'
  slack: '4'
  errors: {upper: '0.004284', lower: '0.0005957'}
  innovations: {level: '0.002004'}
bounds:
  level: ['0.02', '1']
e:
  upper: {upper: '0.1122248', lower: '-0.2581072'}
  lower: {lower: '3.1974524', upper: '-0.2581072'}
f:
  upper: {t.1: '0.0214447', inflow: '11.22248', t.2: '0.003871608', t.3: '-0.00555498'}
  lower: {t.1: '2.37654241', inflow: '-25.81072', t.2: '-0.047961786', t.3: '0.051833394'}
P:
- ['0.1122248']
- ['-0.2581072', '3.1974524']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.1*t.4: '1'}
      - {d.2*t.4: '1'}
      gram:
      - ['0.002943143552']
      - ['0.0730429268128', '4.1138674663248']
      - ['-0.0202384644', '-1.01671837688', '0.283704']
      - ['-0.0000165', '-0.00139023155', '-0.0002594', '0.0030521']
    - factors:
      - {t.4: '1', '1': '-0.112'}
      - {'1': '0.799', t.4: '-1'}
      basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['0.283704']
      - ['-0.0002594', '0.0030521']
terms:
  t.1:
    group: {level: '1', lower: '-1'}
  t.2:
    sqrt: {level: '19.62'}
  t.3:
    sqrt: {upper: '19.62'}
  t.4:
    sqrt_slope: {upper: '19.62'}
