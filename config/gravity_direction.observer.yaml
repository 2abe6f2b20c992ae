# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '1'
guarantee: converges
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: gravity_direction
  sample_time: '0.01'
  states: [gx, gy, gz]
  inputs: [wx, wy, wz]
  dynamics: {gx: wz*gy - wy*gz, gy: wx*gz - wz*gx, gz: wy*gx - wx*gy}
  measurements: {ax: gx, ay: gy, az: gz}
  outputs: {roll: 'atan2(gy, gz)', pitch: 'atan2(-gx, sqrt(gy^2 + gz^2))'}
  noise: {ax: '0.5', ay: '0.5', az: '0.5', gx: '0.1', gy: '0.1', gz: '0.1'}
  simulation:
    initial_state: {gx: '3', gy: '4', gz: '8.44'}
    inputs: {wx: 0.6*sin(t), wy: 0.4*cos(0.7*t), wz: '0.5'}
    duration: '20'
  design: {rate: '1'}
measurements: [ax, ay, az]
outputs: [roll, pitch]
filter:
  noise: {gx: '0.1', gy: '0.1', gz: '0.1', ax: '0.5', ay: '0.5', az: '0.5'}
  initial_deviation: {gx: '6.101', gy: '5.579', gz: '5.094'}
  order: 2
tether:
  rate: '0.5'
  slack: '4'
  errors: {gx: '0.07067', gy: '0.07066', gz: '0.07061'}
  innovations: {ax: '0.4959', ay: '0.4927', az: '0.5068'}
e:
  gx: {gx: '0.672433'}
  gy: {gy: '0.672433'}
  gz: {gz: '0.672433'}
f:
  gx: {t.1: '1.336217', gy*wz: '0.672433', gz*wy: '-0.672433'}
  gy: {t.2: '1.336217', gx*wz: '-0.672433', gz*wx: '0.672433'}
  gz: {t.3: '1.336217', gx*wy: '0.672433', gy*wx: '-0.672433'}
P:
- ['0.672433']
- ['0', '0.672433']
- ['0', '0', '0.672433']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '1'}
      - {d.3: '1'}
      gram:
      - ['1.327568']
      - ['0', '1.327568']
      - ['0', '0', '1.327568']
terms:
  t.1:
    group: {ax: '1', gx: '-1'}
  t.2:
    group: {ay: '1', gy: '-1'}
  t.3:
    group: {az: '1', gz: '-1'}
