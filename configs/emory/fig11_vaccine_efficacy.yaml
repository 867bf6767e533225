# Figure 11. The text names the 40% and 80% curves; the others, and the supply, are assumed.
#   vaxsim sweep configs/emory/fig11_vaccine_efficacy.yaml --report
title: "Emory Figure 11: the efficacy of the vaccine"
model: emory
parameters: {vaccine: true}
scenarios:
  20% effective: {vaccine_efficacy: 0.2}
  40% effective: {vaccine_efficacy: 0.4}
  60% effective: {vaccine_efficacy: 0.6}
  80% effective: {vaccine_efficacy: 0.8}
vary:
  release_day: {from: 30, to: 350, step: 5}
metrics: [deaths]
