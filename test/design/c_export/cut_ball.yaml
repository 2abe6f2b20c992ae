# A box that a ball and a plane cut. The plane moves with the input.
name: cut_ball
sample_time: 0.01
states: [p, vx, vy]
inputs: [lift]
dynamics: {p: vx, vx: vy - 0.1*vx*vy^2, vy: -vx}
measurements: {angle: p}
angles: [angle]
region: [-1 <= vx <= 1, -1 <= vy <= 1, vx^2 + vy^2 <= 1.5, vx + vy <= 1.2 + lift]
noise: {angle: 0.01, vx: 0.01, vy: 0.01}
simulation: {initial_state: {vx: 0.5}, inputs: {lift: 0.3*sin(20*t)}}
design: {rate: 1}
