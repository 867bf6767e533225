# Figure 5, with no vaccine. The text gives no values, so these are assumed.
#   vaxsim run configs/uk/fig05_immunity.yaml --report
title: "UK Figure 5: changing how long immunity lasts"
model: uk-two-age
parameters: {doses_per_day: 0}
vary:
  immunity_days: [30, 90, 180, 365]
metrics: [deaths, death_share_young, death_share_old, peak_infected]
curves: [infected_young, infected_old, dead_old]
