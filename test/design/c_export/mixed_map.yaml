# A discrete plant whose limit moves with its input, and whose angle turns fast.
name: mixed_map
time: discrete
sample_time: 1
states: [q, w]
inputs: [most]
dynamics: {q: q + w, w: 0.5*w + 0.4*most}
measurements: {angle: q}
angles: [angle]
region: [w <= most]
noise: {angle: 0.01, w: 0.01}
simulation: {initial_state: {w: 2}, inputs: {most: 3 + 0.3*sin(t)}}
design: {rate: 0.5}
