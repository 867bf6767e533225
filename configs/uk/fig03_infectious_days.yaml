# Figure 3, with no vaccine.
#   vaxsim run configs/uk/fig03_infectious_days.yaml --report
title: "UK Figure 3: changing how long the old are ill"
model: uk-two-age
parameters: {doses_per_day: 0}
vary:
  old_infectious_days: [0.5, 5, 30]
metrics: [deaths, death_share_young, death_share_old, peak_infected]
curves: [infected_old, recovered_old, infected_young, dead_old]
