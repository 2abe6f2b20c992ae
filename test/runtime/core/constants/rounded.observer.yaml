# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 1
proof: exact
set: ct1
rate: '0.8'
made: {by: design, basis: constant gains, solver: clarabel, objective: noise, refine: '0'}
model:
  name: rounded
  states: [x]
  parameters: {k: 1e15*(1 - cos(1e-7)) - 1}
  dynamics: {x: k*x}
  measurements: {y: '0'}
measurements: [y]
e:
  x: {x: '1.42857'}
f:
  x: {x: '-1.42857'}
P:
- ['1.42857']
certificate:
  contraction:
    squares:
    - basis:
      - {d.1: '1'}
      gram:
      - ['0.571428']
