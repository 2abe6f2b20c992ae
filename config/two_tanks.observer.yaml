# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '0.1'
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
  errors: {upper: '0.004434', lower: '0.0005956'}
  innovations: {level: '0.001993'}
bounds:
  level: ['0.02', '1']
e:
  upper: {upper: '0.164109', lower: '-0.418497'}
  lower: {lower: '3.306648', upper: '-0.418497'}
f:
  upper: {t.1: '0.1736535', inflow: '16.4109', t.2: '0.006277455', t.3: '-0.00873909'}
  lower: {t.1: '1.9519154', inflow: '-41.8497', t.2: '-0.04959972', t.3: '0.055877175'}
terms:
  t.1:
    group: {level: '1', lower: '-1'}
  t.2:
    sqrt: {level: '19.62'}
  t.3:
    sqrt: {upper: '19.62'}
  t.4:
    sqrt_slope: {upper: '19.62'}
P:
- ['0.164109']
- ['-0.418497', '3.306648']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.1*t.4: '1'}
      - {d.2*t.4: '1'}
      gram:
      - ['0.023692019712']
      - ['0.257351826144', '3.242501289488']
      - ['-0.1161982362', '-1.0963002415', '0.631524']
      - ['0.000001', '-0.0000004555', '-0.000012', '0.000001']
    - factors:
      - {t.4: '1', '1': '-0.112'}
      - {'1': '0.799', t.4: '-1'}
      basis:
      - {d.1: '1'}
      - {d.2: '1'}
      gram:
      - ['0.631524']
      - ['-0.000012', '0.000001']
