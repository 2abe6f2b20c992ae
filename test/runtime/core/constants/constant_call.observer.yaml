# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
proof: exact
set: ct1
rate: '2'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: constant_call
  states: [x]
  dynamics: {x: -sqrt(2)*x + cos(x - x)}
  measurements: {y: x}
  design: {rate: '2'}
measurements: [y]
e:
  x: {x: '1.999'}
f:
  x: {t.1: '1.17149', t.2: '1.999', x: '-2.82701291117763'}
terms:
  t.1:
    group: {y: '1', x: '-1'}
  t.2:
    cos: {}
P:
- ['1.999']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      gram:
      - ['0.00100582235526']
