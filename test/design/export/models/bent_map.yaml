# In discrete time with a cubic e.
name: bent_map
time: discrete
sample_time: 0.1
states: [x1, x2]
dynamics: {x1: 0.5*x1 + 0.3*x2, x2: 0.6*x2 - 0.2*x1}
measurements: {y: x1}
noise: {y: 0.05, x1: 0.1, x2: 0.1}
simulation:
  initial_state: {x1: 1, x2: 1}
design: {degree: 3, rate: 1}
