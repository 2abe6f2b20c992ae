# Hénon's chaotic map, in discrete time, measured in its first state.
name: henon
time: discrete
sample_time: 0.02
states: [x1, x2]
parameters: {a: 1.4, b: 0.3}
dynamics:
  x1: 1 - a*x1^2 + x2
  x2: b*x1
measurements:
  y: x1
noise: {y: 0.01, x1: 0.001, x2: 0.001}
simulation:
  initial_state: {x1: 0.5, x2: 0.2}
  duration: 6
