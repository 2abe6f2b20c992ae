# A synchronous generator on an infinite bus (the flux-decay model), measured in its rotor angle.
name: generator
sample_time: 0.01
states: [delta, omega, Eq]
inputs: [Pm, Efd]
parameters: {M: 0.0147, D: 0.0588, tau: 6.6, eta1: 2.0, eta2: 2.7, eta3: 1.7}
dynamics:
  delta: omega
  omega: (Pm - D*omega - eta1*Eq*sin(delta)) / M
  Eq: (-eta2*Eq + eta3*cos(delta) + Efd) / tau
measurements:
  angle: delta
noise: {angle: 0.002}
simulation:
  initial_state: {delta: 0.6, omega: 0, Eq: 1}
  inputs: {Pm: 0.815, Efd: 1.22}
  duration: 20
