# Lorenz's chaotic convection model, measured in its first state.
name: lorenz
sample_time: 0.005
states: [x1, x2, x3]
parameters: {sigma: 10, rho: 28, beta: 8/3}
dynamics:
  x1: sigma*(x2 - x1)
  x2: x1*(rho - x3) - x2
  x3: x1*x2 - beta*x3
measurements:
  y: x1
noise: {y: 0.1, x1: 0.5, x2: 0.5, x3: 0.5}
simulation:
  initial_state: {x1: 5, x2: -3, x3: 20}
  duration: 10
