# A discrete observer with a cubic e, worked out on paper: f is e at the next state that y implies.
format_version: 1
proof: exact
set: dt
rate: 3
model:
  name: cubic_map
  time: discrete
  sample_time: 0.1
  states: [x]
  inputs: [push]
  dynamics: {x: 0.5*x + push}
  measurements: {y: x}
  noise: {y: 0.05}
  simulation: {initial_state: {x: 1}, inputs: {push: 3*sin(t)}}
measurements: [y]
P: [[1]]
e: {x: {x: 1, x^3: 1}}
f: {x: {y: 0.5, push: 1, y^3: 0.125, y^2*push: 0.75, y*push^2: 1.5, push^3: 1}}
certificate:
  decay: 0.5
  floor: [[1]]
  well_posed: {squares: [{basis: [{d.1: 1}, {d.1*x: 1}], gram: [[1], [0, 6]]}]}
  contraction:
    squares: [{basis: [{d.1: 1}, {d.1*x: 1}, {d.2: 1}], gram: [[0.5], [0, 3], [0, 0, 1]]}]
