# A unit inertia, with the observer's poles at -20 and -40. Worked out on paper: P is T'T, where
# the rows of T are the left eigenvectors (-20, 1) and (-40, 1).
format_version: 1
proof: exact
set: ct1
rate: 20
model:
  name: rotor
  sample_time: 0.002
  states: [q, v]
  inputs: [torque]
  dynamics: {q: v, v: torque}
  measurements: {position: q}
  angles: [position]
  outputs: {heading: 'atan2(sin(q), cos(q))', power: torque*v}
  region: [-50 <= torque <= 50]
  noise: {position: 0.001}
  simulation: {initial_state: {q: 1, v: 0}, inputs: {torque: 8*cos(2*t)}}
measurements: [position]
outputs: [heading, power]
covariance: [[0.01], [0.02, 0.25]]
P: [[2000], [-60, 2]]
e:
  q: {q: 2000, v: -60}
  v: {q: -60, v: 2}
f:
  q: {v: 2000, torque: -60, position: 72000, q: -72000}
  v: {v: -60, torque: 2, position: -2000, q: 2000}
certificate:
  contraction:
    squares:
      - {basis: [{d.1: 1}, {d.2: 1}], gram: [[64000], [-1600, 40]]}
