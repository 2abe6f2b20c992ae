# A lithium-ion cell of 2.5 Ah: a table of its open-circuit voltage, a resistor and one RC pair.
# The current is positive while the cell discharges.
name: battery
sample_time: 1
states: [soc, v1]
inputs: [i]
parameters: {Q: 2.5*3600, R0: 0.03, R1: 0.015, C1: 2400}
definitions:
  ocv: interp(soc, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], [3.0, 3.5, 3.63, 3.71, 3.93, 4.08, 4.19])
dynamics: {soc: -i/Q, v1: -v1/(R1*C1) + i/C1}
measurements: {volt: ocv - v1 - R0*i}
# The table is flat beyond its ends, where the voltage says nothing of the charge.
region: [0 <= soc <= 1]
noise: {volt: 0.005, soc: 0.00005, v1: 0.0002}
simulation: {initial_state: {soc: 0.9}, inputs: {i: 1.8 + 2*sin(0.05*t)}, duration: 3600}
