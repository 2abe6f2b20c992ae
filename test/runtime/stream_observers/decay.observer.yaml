# A stable plant as its own observer, proved in CT2 for steps of 0.1 s.
format_version: 1
proof: exact
set: ct2
rate: 0
model:
  name: decay
  sample_time: 0.1
  states: [x]
  dynamics: {x: -x}
  measurements: {y: x}
measurements: [y]
P: [[1]]
e: {x: {x: 1}}
f: {x: {x: -1}}
certificate:
  step: 0.1
  H: [[0.1]]
  floor: [[1]]
  well_posed: {squares: [{basis: [{d.1: 1}], gram: [[1]]}]}
  contraction: {squares: [{basis: [{d.1: 1}, {d.2: 1}], gram: [[1], [0.95, 1]]}]}
