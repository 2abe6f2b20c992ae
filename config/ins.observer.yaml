# An observer with its proof. Check it with: contract-observer verify FILE
format_version: 2
proof: exact
set: kalman
guarantee: converges_in_motion
made: {by: design, basis: 15 functions of the state}
model:
  name: ins
  sample_time: '0.01'
  states: [px, py, pz, vx, vy, vz, r11, r12, r13, r21, r22, r23, r31, r32, r33]
  inputs: [ax, ay, az, wx, wy, wz]
  parameters: {g: '9.81', mn: '0.2', md: '0.45'}
  dynamics: {px: vx, py: vy, pz: vz, vx: r11*ax + r12*ay + r13*az, vy: r21*ax + r22*ay + r23*az, vz: r31*ax
      + r32*ay + r33*az - g, r11: r12*wz - r13*wy, r12: r13*wx - r11*wz, r13: r11*wy - r12*wx, r21: r22*wz
      - r23*wy, r22: r23*wx - r21*wz, r23: r21*wy - r22*wx, r31: r32*wz - r33*wy, r32: r33*wx - r31*wz,
    r33: r31*wy - r32*wx}
  measurements: {gx: px, gy: py, gz: pz, gvx: vx, gvy: vy, gvz: vz, mx: mn*r11 - md*r31, my: mn*r12 -
      md*r32, mz: mn*r13 - md*r33}
  outputs: {roll: 'atan2(r32, r33)', pitch: 'atan2(-r31, sqrt(r32^2 + r33^2))', yaw: 'atan2(r21, r11)'}
  noise: {gx: '1', gy: '1', gz: '2', gvx: '0.1', gvy: '0.1', gvz: '0.2', mx: '0.01', my: '0.01', mz: '0.01',
    vx: '0.05', vy: '0.05', vz: '0.05', r11: '0.002', r12: '0.002', r13: '0.002', r21: '0.002', r22: '0.002',
    r23: '0.002', r31: '0.002', r32: '0.002', r33: '0.002'}
  simulation:
    initial_state: {r11: '1', r22: '1', r33: '1'}
    inputs: {ax: sin(0.5*t), ay: cos(0.4*t), az: '9.81', wx: 0.1*cos(t), wy: 0.1*cos(0.8*t), wz: '0.2'}
    duration: '30'
measurements: [gx, gy, gz, gvx, gvy, gvz, mx, my, mz]
outputs: [roll, pitch, yaw]
filter:
  noise: {px: '0.01198', py: '0.01234', pz: '0.001753', vx: '0.05', vy: '0.05', vz: '0.05', r11: '0.002',
    r12: '0.002', r13: '0.002', r21: '0.002', r22: '0.002', r23: '0.002', r31: '0.002', r32: '0.002',
    r33: '0.002', gx: '1', gy: '1', gz: '2', gvx: '0.1', gvy: '0.1', gvz: '0.2', mx: '0.01', my: '0.01',
    mz: '0.01'}
  initial_deviation: {px: '65.63', py: '67.61', pz: '9.602', vx: '4.363', vy: '7.492', vz: '0.9371', r11: '0.6803',
    r12: '0.7174', r13: '0.09046', r21: '0.723', r22: '0.6875', r23: '0.09376', r31: '0.1005', r32: '0.08312',
    r33: '0.9975'}
  order: 2
tether:
  rate: '5'
  slack: '4'
  errors: {phi.1: '1', phi.2: '1', phi.3: '1', phi.4: '1', phi.5: '1', phi.6: '1', phi.7: '1', phi.8: '1',
    phi.9: '1', phi.10: '1', phi.11: '1', phi.12: '1', phi.13: '1', phi.14: '1', phi.15: '1'}
  innovations: {gx: '1', gy: '1', gz: '2', gvx: '0.1', gvy: '0.1', gvz: '0.2', mx: '0.01', my: '0.01',
    mz: '0.01'}
linear:
  functions:
    phi.1: {px: '1'}
    phi.2: {py: '1'}
    phi.3: {pz: '1'}
    phi.4: {r11: '1'}
    phi.5: {r12: '1'}
    phi.6: {r13: '1'}
    phi.7: {r21: '1'}
    phi.8: {r22: '1'}
    phi.9: {r23: '1'}
    phi.10: {r31: '1'}
    phi.11: {r32: '1'}
    phi.12: {r33: '1'}
    phi.13: {vx: '1'}
    phi.14: {vy: '1'}
    phi.15: {vz: '1'}
  dynamics:
    phi.1: {phi.13: '1'}
    phi.2: {phi.14: '1'}
    phi.3: {phi.15: '1'}
    phi.4: {phi.5*wz: '1', phi.6*wy: '-1'}
    phi.5: {phi.6*wx: '1', phi.4*wz: '-1'}
    phi.6: {phi.4*wy: '1', phi.5*wx: '-1'}
    phi.7: {phi.8*wz: '1', phi.9*wy: '-1'}
    phi.8: {phi.9*wx: '1', phi.7*wz: '-1'}
    phi.9: {phi.7*wy: '1', phi.8*wx: '-1'}
    phi.10: {phi.11*wz: '1', phi.12*wy: '-1'}
    phi.11: {phi.12*wx: '1', phi.10*wz: '-1'}
    phi.12: {phi.10*wy: '1', phi.11*wx: '-1'}
    phi.13: {ax*phi.4: '1', ay*phi.5: '1', az*phi.6: '1'}
    phi.14: {ax*phi.7: '1', ay*phi.8: '1', az*phi.9: '1'}
    phi.15: {ax*phi.10: '1', '1': '-9.81', ay*phi.11: '1', az*phi.12: '1'}
  equations:
    gx: {phi.1: '1', gx: '-1'}
    gy: {phi.2: '1', gy: '-1'}
    gz: {phi.3: '1', gz: '-1'}
    gvx: {phi.13: '1', gvx: '-1'}
    gvy: {phi.14: '1', gvy: '-1'}
    gvz: {phi.15: '1', gvz: '-1'}
    mx: {phi.4: '0.2', mx: '-1', phi.10: '-0.45'}
    my: {phi.5: '0.2', my: '-1', phi.11: '-0.45'}
    mz: {phi.6: '0.2', mz: '-1', phi.12: '-0.45'}
  inverse:
  - state: px
    value: {phi.1: '1'}
  - state: py
    value: {phi.2: '1'}
  - state: pz
    value: {phi.3: '1'}
  - state: vx
    value: {phi.13: '1'}
  - state: vy
    value: {phi.14: '1'}
  - state: vz
    value: {phi.15: '1'}
  - state: r11
    value: {phi.4: '1'}
  - state: r12
    value: {phi.5: '1'}
  - state: r13
    value: {phi.6: '1'}
  - state: r21
    value: {phi.7: '1'}
  - state: r22
    value: {phi.8: '1'}
  - state: r23
    value: {phi.9: '1'}
  - state: r31
    value: {phi.10: '1'}
  - state: r32
    value: {phi.11: '1'}
  - state: r33
    value: {phi.12: '1'}
settings:
  initial_deviation: {phi.1: '69.95', phi.2: '67.61', phi.3: '9.602', phi.4: '0.6803', phi.5: '0.7174',
    phi.6: '0.09448', phi.7: '0.7362', phi.8: '0.6875', phi.9: '0.09376', phi.10: '0.1005', phi.11: '0.08471',
    phi.12: '0.9975', phi.13: '4.363', phi.14: '7.492', phi.15: '1.04'}
  drift: {phi.1: '0.03831', phi.2: '0.03703', phi.3: '0.005259', phi.4: '0.002057', phi.5: '0.002036',
    phi.6: '0.002088', phi.7: '0.002089', phi.8: '0.002112', phi.9: '0.002037', phi.10: '0.001971', phi.11: '0.001983',
    phi.12: '0.002044', phi.13: '0.04992', phi.14: '0.05209', phi.15: '0.05097'}
  noise: {gx: '1.003', gy: '1.002', gz: '1.995', gvx: '0.09921', gvy: '0.1006', gvz: '0.1983', mx: '0.009815',
    my: '0.009974', mz: '0.009958'}
  usual_state: {px: '0', py: '0', pz: '0', vx: '0', vy: '0', vz: '0', r11: '0', r12: '0', r13: '0', r21: '0',
    r22: '0', r23: '0', r31: '0', r32: '0', r33: '0'}
  state_deviation: {px: '65.63', py: '67.61', pz: '9.602', vx: '4.363', vy: '7.492', vz: '0.9371', r11: '0.6803',
    r12: '0.7174', r13: '0.09046', r21: '0.723', r22: '0.6875', r23: '0.09376', r31: '0.1005', r32: '0.08312',
    r33: '0.9975'}
