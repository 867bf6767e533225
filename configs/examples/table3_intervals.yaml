# Table 3 with intervals. The distributions are assumed, to show the method.
#   vaxsim uncertainty configs/examples/table3_intervals.yaml --report
title: Table 3 when R0 and the vaccine are uncertain
model: paltiel
scenarios:
  No Vaccine: {vaccination_rate: 0}
  14 day delay: {delay: 14}
  30 day delay: {delay: 30}
baseline: No Vaccine
metrics: [deaths, peak_hospital, peak_icu, infections]
curves: [hospital, deaths]
uncertainty:
  samples: 4096
  seed: 1
  over:
    R0: {uniform: [1.5, 2.2]}
    vaccination_rate: {triangular: [0.003, 0.005, 0.007]}  # No Vaccine holds it at 0
    susceptibility_factor: {beta: [10, 10]}
    mortality_factor: {normal: [0.5, 0.1]}
