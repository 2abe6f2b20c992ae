# A spring, a damper and a motor that are known from tables. The runs pass their ends.
name: tables
sample_time: 0.01
states: [q, v]
inputs: [u]
definitions:
  spring: interp(q, [-0.4, -0.1, 0, 0.2, 0.5], [-3, -0.4, 0, 1, 4])
  damper: interp(v, [-1, 0, 1], [-0.3, 0, 0.8])
dynamics:
  q: v
  v: interp(u, [-1, 1], [-2, 3]) - spring - damper
measurements: {position: q}
outputs:
  wear: interp(abs(v), [0, 0.5, 2], [0, 0.1, 1])
noise: {position: 0.001, v: 0.1}
simulation: {initial_state: {q: 0.6, v: -0.5}, inputs: {u: 1.5*sin(9*t)}}
