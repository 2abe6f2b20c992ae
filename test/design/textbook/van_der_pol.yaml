# Van der Pol's oscillator, measured in its position.
name: van_der_pol
sample_time: 0.01
states: [x, v]
parameters: {mu: 1.5}
dynamics:
  x: v
  v: mu*(1 - x^2)*v - x
measurements:
  y: x
noise: {y: 0.02}
simulation:
  initial_state: {x: 1, v: 0}
  duration: 20
