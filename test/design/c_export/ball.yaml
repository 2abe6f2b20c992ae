# A curved region that a flat side cuts, and measurements that leave it.
name: ball
sample_time: 0.01
states: [a, b, c]
inputs: [w]
dynamics: {a: -w*b, b: w*a + 3*c, c: -3*b}
measurements: {first: a, second: b}
region: [a^2 + 2*b^2 + (c - 0.1)^2 <= 1, a + c <= 0.9, -2 <= w <= 2]
noise: {first: 0.3, second: 0.3, a: 0.1, b: 0.1, c: 0.1}
simulation:
  initial_state: {a: 0.5, b: 0.5, c: 0.4}
  inputs: {w: cos(t)}
design: {rate: 5}
