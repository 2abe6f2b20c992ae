# A current source charges a capacitor whose charge is 0.1 v + v^3, through a leak of v + v^3. The
# voltmeter saturates, so no gain helps at large v, and no constant metric contracts: CT1 fails.
# In the charge it does contract, and CT2 finds that e by itself.
name: nonlinear_rc
sample_time: 0.01
states: [v]
inputs: [current]
dynamics:
  v: (current - v - v^3) / (0.1 + 3*v^2)
measurements:
  reading: tanh(v)
noise: {reading: 0.05, v: 0.02}
simulation:
  initial_state: {v: 2}
  inputs: {current: 4 + 3*sin(t)}
  duration: 20
design: {rate: 0.5}
