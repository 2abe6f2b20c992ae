# An induction motor in the stator's frame. Currents and speed are measured, the rotor's flux is not.
name: induction_motor
sample_time: 0.0002
states: [ia, ib, psia, psib, w]
inputs: [ua, ub, load]
parameters: {Rs: 5.3, Rr: 3.3, Ls: 0.365, Lr: 0.375, M: 0.34, J: 0.0075}
definitions:
  sigma: Ls - M^2/Lr
  alpha: Rr/Lr
  beta: M/(sigma*Lr)
  gamma: Rs/sigma + alpha*beta*M
dynamics:
  ia: -gamma*ia + alpha*beta*psia + beta*w*psib + ua/sigma
  ib: -gamma*ib + alpha*beta*psib - beta*w*psia + ub/sigma
  psia: -alpha*psia - w*psib + alpha*M*ia
  psib: -alpha*psib + w*psia + alpha*M*ib
  w: (M/Lr*(psia*ib - psib*ia) - load) / J
measurements: {current_a: ia, current_b: ib, speed: w}
noise: {current_a: 0.02, current_b: 0.02, speed: 0.2}
simulation:
  initial_state: {ia: 0, ib: 0, psia: 0.1, psib: 0, w: 0}
  inputs: {ua: 110*cos(105*t), ub: 110*sin(105*t), load: 1}
  duration: 1
