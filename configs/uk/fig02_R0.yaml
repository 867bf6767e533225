# Figure 2: half a unit either side of 1.6, with no vaccine.
#   vaxsim run configs/uk/fig02_R0.yaml --report
title: "UK Figure 2: changing R0"
model: uk-two-age
parameters: {doses_per_day: 0}
vary:
  R0: [1.1, 1.6, 2.1]
metrics: [deaths, death_share_young, death_share_old, peak_infected]
curves: [infected_young, infected_old, susceptible_young, dead_old]
