# A discrete integrator, whose observer halves the error in each step.
format_version: 1
proof: exact
set: dt
rate: 3
model:
  name: counter
  time: discrete
  sample_time: 0.1
  states: [x]
  inputs: [push]
  dynamics: {x: x + push}
  measurements: {y: x}
measurements: [y]
P: [[1]]
e: {x: {x: 1}}
f: {x: {x: 0.5, y: 0.5, push: 1}}
certificate:
  decay: 0.5
  floor: [[1]]
  well_posed: {squares: [{basis: [{d.1: 1}], gram: [[1]]}]}
  contraction: {squares: [{basis: [{d.1: 1}, {d.2: 1}], gram: [[0.5], [0.5, 1]]}]}
