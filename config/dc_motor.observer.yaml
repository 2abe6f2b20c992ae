# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '20'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: dc_motor
  sample_time: '0.001'
  states: [angle, speed, current, load]
  inputs: [voltage]
  parameters: {resistance: '1.2', inductance: '0.004', constant: '0.05', inertia: 2e-4, friction: 1e-4}
  dynamics: {angle: speed, speed: (constant*current - friction*speed - load) / inertia, current: (voltage
      - resistance*current - constant*speed) / inductance, load: '0'}
  measurements: {position: angle}
  angles: [position]
  noise: {position: '0.002', speed: '1', current: '0.5', load: '0.005'}
  simulation:
    initial_state: {speed: '20', load: '0.08'}
    inputs: {voltage: 6 + 3*sin(5*t)}
    duration: '4'
  design: {rate: '20'}
measurements: [position]
filter:
  noise: {angle: '0.00007735', speed: '1', current: '0.5', load: '0.005', position: '0.002'}
  initial_deviation: {angle: '134', speed: '86.56', current: '2.189', load: '0.08733'}
  order: 2
tether:
  rate: '10'
  slack: '4'
  errors: {angle: '0.0008895', speed: '0.1249', current: '0.02378', load: '0.00128'}
  innovations: {position: '0.001947'}
e:
  angle: {angle: '0.034773901', current: '-0.0000953716', load: '0.01659972', speed: '-0.0001185652'}
  speed: {current: '0.00000246234', angle: '-0.0001185652', load: '0.000257369', speed: '0.00000428176'}
  current: {current: '0.00001851879', angle: '-0.0000953716', load: '0.000172187', speed: '0.00000246234'}
  load: {angle: '0.01659972', current: '0.000172187', load: '0.0599041', speed: '0.000257369'}
f:
  angle: {t.1: '2.34838793', current: '-0.00102982', load: '0.592826', speed: '0.0360253286', voltage: '-0.0238429'}
  speed: {t.1: '0.03612955', current: '0.000331738', load: '-0.0214088', speed: '-0.00015148533', voltage: '0.000615585'}
  current: {voltage: '0.0046296975', t.1: '-0.00103542', current: '-0.004940052', load: '-0.0123117',
    speed: '-0.000328087645'}
  load: {t.1: '0.60353', current: '0.01268615', load: '-1.286845', speed: '0.014318698', voltage: '0.04304675'}
terms:
  t.1:
    group: {position: '1', angle: '-1'}
P:
- ['0.034773901']
- ['-0.0001185652', '0.00000428176']
- ['-0.0000953716', '0.00000246234', '0.00001851879']
- ['0.01659972', '0.000257369', '0.000172187', '0.0599041']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.1'}
      - {d.3: '0.1'}
      - {d.4: '10'}
      gram:
      - ['3.30581982']
      - ['0.048468294', '0.013170026']
      - ['0.03809264', '-0.0102143955', '0.91393524']
      - ['-0.06532848', '-0.003204658', '-0.00726193', '0.00177526']
