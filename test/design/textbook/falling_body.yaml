# A body that falls into the atmosphere with an unknown ballistic coefficient, ranged by a radar. In feet.
name: falling_body
sample_time: 0.1
states: [altitude, velocity, ballistic]
parameters: {rho0: 2, k: 20000, g: 32.2, M: 100000, a: 100000}
dynamics:
  altitude: velocity
  velocity: rho0*exp(-altitude/k)*velocity^2*ballistic/2 - g
  ballistic: 0
measurements:
  range: sqrt(M^2 + (altitude - a)^2)
noise: {range: 100}
simulation:
  initial_state: {altitude: 300000, velocity: -20000, ballistic: 0.001}
  duration: 30
