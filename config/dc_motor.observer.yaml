# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: ct1
rate: '20'
guarantee: converges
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
  errors: {angle: '0.0008742', speed: '0.1217', current: '0.02376', load: '0.001165'}
  innovations: {position: '0.001964'}
e:
  angle: {angle: '0.047340662', current: '-0.000277316', load: '0.01623963', speed: '-0.0003712239'}
  speed: {current: '0.00000633099', angle: '-0.0003712239', load: '0.000966427', speed: '0.000009728'}
  current: {current: '0.00004836217', angle: '-0.000277316', load: '0.000778741', speed: '0.00000633099'}
  load: {angle: '0.01623963', current: '0.000778741', load: '0.2395802', speed: '0.000966427'}
f:
  angle: {t.1: '0.94720128', current: '-0.009611175', load: '1.8561195', speed: '0.05099272395', voltage: '-0.069329'}
  speed: {t.1: '0.036156865', current: '0.000532703', load: '-0.04864', speed: '-0.000455225275', voltage: '0.0015827475'}
  current: {voltage: '0.0120905425', t.1: '-0.0206605', current: '-0.0129259035', load: '-0.03165495',
    speed: '-0.00088500862'}
  load: {t.1: '2.50581', current: '0.00798445', load: '-4.832135', speed: '0.006022154', voltage: '0.19468525'}
P:
- ['0.047340662']
- ['-0.0003712239', '0.000009728']
- ['-0.000277316', '0.00000633099', '0.00004836217']
- ['0.01623963', '0.000966427', '0.000778741', '0.2395802']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.1'}
      - {d.3: '0.1'}
      - {d.4: '10'}
      gram:
      - ['0.00077608']
      - ['0.0001309705', '0.052133055']
      - ['0.00043315', '0.009906602', '2.39173202']
      - ['0.00001053', '0.003960766', '-0.00747914', '0.00081062']
terms:
  t.1:
    group: {position: '1', angle: '-1'}
