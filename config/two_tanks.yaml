# A pump fills an upper tank, which drains into a lower one. Only the lower level is measured.
name: two_tanks
sample_time: 0.1
states: [upper, lower]  # m
inputs: [inflow]  # m^3/s
parameters: {area: 0.01, outlet: 1.5e-4, g: 9.81}
dynamics:
  upper: (inflow - outlet*sqrt(2*g*upper)) / area
  lower: outlet*(sqrt(2*g*upper) - sqrt(2*g*lower)) / area
measurements:
  level: lower
region: [0.02 <= upper <= 1, 0.02 <= lower <= 1]
noise: {level: 0.002, upper: 0.002, lower: 0.0005}
simulation:
  initial_state: {upper: 0.7, lower: 0.3}
  inputs: {inflow: 4e-4 + 1.5e-4*sin(0.1*t)}
  duration: 120
design: {rate: 0.1}
