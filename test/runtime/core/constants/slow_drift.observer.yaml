# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
proof: exact
set: dt
rate: '2'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: slow_drift
  time: discrete
  sample_time: h
  states: [q, v]
  inputs: [u]
  parameters: {h: '0.0001', tau: '23', d: exp(-h/tau)}
  dynamics: {q: q + tau*(1 - d)*v + tau*(h - tau*(1 - d))*u, v: d*v + tau*(1 - d)*u}
  measurements: {y: q}
  design: {rate: '2'}
measurements: [y]
e:
  q: {q: '0.00001366894', v: '-0.000000371191912'}
  v: {v: '0.0000000200157802193', q: '-0.000000372010969'}
f:
  q: {t.1: '0.00000002617', q: '0.00001366894', u: '-0.000000000037053407026310392', v: '-0.000000369823406982303203896'}
  v: {t.1: '0.000000001357527', q: '-0.000000372010969', u: '0.0000000000019997855819039511663', v: '0.0000000199784921752007867847319'}
terms:
  t.1:
    group: {y: '1', q: '-1'}
P:
- ['0.00001362666']
- ['-0.000000369862668', '0.0000000199442294799']
certificate:
  decay: '0.99960007995'
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.0001'}
      - {d.3: '1'}
      - {d.4: '0.0001'}
      gram:
      - ['0.000013705736608212039']
      - ['-0.0037319090676335002935', '2.0079297632298630148065']
      - ['0.00001364277', '-0.00369823406982303203896', '0.00001362666']
      - ['-0.00373368496', '1.99784921752007867847319', '-0.00369862668', '1.99442294799']
  floor:
  - ['0.00000000485']
  - ['0', '0.0000000000000000615']
  well_posed:
    squares:
    - basis:
      - {d.1: '1'}
      - {d.2: '0.0001'}
      gram:
      - ['0.00002733303']
      - ['-0.00743202881', '4.00315603771']
