# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '0.1'
guarantee: bounded
uncovered: [w]
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: radar_ct
  sample_time: '1'
  states: [x, y, vx, vy, w]
  dynamics: {x: vx, y: vy, vx: -w*vy, vy: w*vx, w: '0'}
  measurements: {px: x, py: y}
  noise: {px: '20', py: '20', vx: '0.5', vy: '0.5', w: '0.002'}
  simulation:
    initial_state: {x: '3000', y: '-2000', vx: '100', vy: '0', w: '0.05'}
    duration: '150'
measurements: [px, py]
filter:
  noise: {x: '1.487', y: '0.8903', vx: '0.5', vy: '0.5', w: '0.002', px: '20', py: '20'}
  initial_state: {w: '0.05'}
  initial_deviation: {x: '3655', y: '2188', vx: '70.69', vy: '71.1', w: '0.04623'}
  order: 2
tether:
  rate: '0.05'
  slack: '4'
  errors: {x: '15.9', y: '15.96', vx: '7.925', vy: '6.545'}
  innovations: {px: '18.3', py: '17.57'}
reduction:
  held: {w: '0.05'}
e:
  x: {x: '0.038612831', vx: '-0.07945594', vy: '-0.00138574', y: '-0.000546937'}
  y: {vx: '0.00225228', vy: '-0.06378496', x: '-0.000546937', y: '0.034898199'}
  vx: {vx: '0.2474822', vy: '0.0024628', x: '-0.07945594', y: '0.00225228'}
  vy: {vx: '0.0024628', vy: '0.1765396', x: '-0.00138574', y: '-0.06378496'}
f:
  x: {t.1: '0.0038618631', t.2: '0.0008550518', vx: '0.038543544', vy: '0.00342586'}
  y: {t.2: '0.0034903998', t.1: '-0.0009644392', vx: '-0.003736185', vy: '0.034785585'}
  vx: {t.1: '0.022658701', t.2: '-0.0032857', vx: '-0.0793328', vy: '-0.01012183'}
  vy: {t.1: '0.00314871', t.2: '0.022034362', vx: '0.00744124', vy: '-0.0639081'}
P:
- ['0.038612831']
- ['-0.000546937', '0.034898199']
- ['-0.07945594', '0.00225228', '0.2474822']
- ['-0.00138574', '-0.06378496', '0.0024628', '0.1765396']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '0.01'}
      - {d.2: '0.01'}
      - {d.3: '1'}
      - {d.4: '1'}
      gram:
      - ['0.0116']
      - ['0', '0.011598']
      - ['0.0006345', '0.0000029', '0.10916916']
      - ['-0.0000002', '0.0005769', '0.00218803', '0.09250828']
terms:
  t.1:
    group: {px: '1', x: '-1'}
  t.2:
    group: {py: '1', y: '-1'}
