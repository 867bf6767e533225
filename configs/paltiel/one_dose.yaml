# The project's closing question: one dose soon, or two doses later?
# The text lacks its Options A and B, so both are assumed here. B is the Table 2 vaccine after
# 30 days. A has half of each of its effects, after 14 days, at twice the pace.
#   vaxsim run configs/paltiel/one_dose.yaml
title: One dose soon, or two doses later
model: paltiel
scenarios:
  "A: one dose": {delay: 14, vaccination_rate: 0.01, vaccine_strength: 0.5}
  "B: two doses": {delay: 30, vaccination_rate: 0.005}
vary:
  R0: [1.5, 1.8, 2.2]
metrics: [deaths, peak_hospital, infections]
