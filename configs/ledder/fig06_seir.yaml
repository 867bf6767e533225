# Figure 6: the rollout comes too slowly to change this outbreak much.
#   vaxsim run configs/ledder/fig06_seir.yaml --report
title: "Ledder Figure 6: an SEIR epidemic during the US rollout"
model: ledder-seir
metrics: [ever_infected, peak_infectious, peak_infectious_day, vaccinated]
curves: [[P, U, E, I, R, ever_infected], vaccinated]
expect:
  - metric: peak_infectious_day
    value: 40
    ours: 46.04
    source: Section 3.2
    differs: The text reads "around day 40" off its plot; its equations and values give day 46.
  - {metric: vaccinated, day: 46.04, value: 0.05, within: 0.005, source: 'Section 3.2, "barely 5%" at the peak'}
