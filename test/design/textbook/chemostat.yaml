# A bioreactor with Monod growth, in hours and g/l. The biomass is measured, the substrate is not.
name: chemostat
sample_time: 0.05
states: [biomass, substrate]
inputs: [dilution]
parameters: {mu_max: 0.33, Ks: 5, yield: 0.5, feed: 5}
definitions:
  mu: mu_max*substrate/(Ks + substrate)
dynamics:
  biomass: (mu - dilution)*biomass
  substrate: dilution*(feed - substrate) - mu*biomass/yield
measurements:
  density: biomass
region: [biomass >= 0, substrate >= 0, dilution >= 0]
noise: {density: 0.02}
simulation:
  initial_state: {biomass: 1, substrate: 3}
  inputs: {dilution: 0.05}
  duration: 100
