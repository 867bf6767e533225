# Figure 4, with no vaccine. The text gives only the range 0 to 1, so these values are assumed.
#   vaxsim run configs/uk/fig04_death_rate.yaml --report
title: "UK Figure 4: changing the death rate of the old"
model: uk-two-age
parameters: {doses_per_day: 0}
vary:
  old_death_rate: [0.01, 0.05, 0.25, 1]
metrics: [deaths, death_share_young, death_share_old, peak_infected]
curves: [infected_old, dead_old, dead_young]
