# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
proof: exact
set: dt
rate: '2'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: zero_order_hold
  time: discrete
  sample_time: h
  states: [q, v]
  inputs: [u]
  parameters: {h: '0.001', tau: '1.3', d: exp(-h/tau)}
  dynamics: {q: q + tau*(1 - d)*v + (h - tau*(1 - d))*u, v: d*v + (1 - d)*u}
  measurements: {y: q}
  design: {rate: '2'}
measurements: [y]
e:
  q: {q: '0.0000396909', v: '-0.0000036809154'}
  v: {v: '0.0000020019851014', q: '-0.0000036861629'}
f:
  q: {t.1: '0.0000002582', q: '0.0000396909', u: '-0.0000000028151228134208898', v: '-0.0000036384093771865791102'}
  v: {t.1: '0.0000000422582', q: '-0.0000036861629', u: '0.0000000015379789959879996718', v: '0.0000019967609595040120003282'}
terms:
  t.1:
    group: {y: '1', q: '-1'}
P:
- ['0.0000396622']
- ['-0.0000036769529', '0.0000019998617505']
certificate:
  decay: '0.9960079889'
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.001'}
      - {d.3: '1'}
      - {d.4: '0.001'}
      gram:
      - ['0.00003956103891591244']
      - ['-0.00367539437844280806', '1.99610802911281457947']
      - ['0.0000394327', '-0.0036384093771865791102', '0.0000396622']
      - ['-0.0037284211', '1.9967609595040120003282', '-0.0036769529', '1.9998617505']
  floor:
  - ['0.0000000236']
  - ['0', '0.0000000000000317']
  well_posed:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.001'}
      gram:
      - ['0.0000793582']
      - ['-0.0073670783', '4.0039701711']
