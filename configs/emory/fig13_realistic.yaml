# Figure 13, at the speeds of release in the authors' code.
#   vaxsim sweep configs/emory/fig13_realistic.yaml --report
title: "Emory Figure 13: a realistic drug and realistic vaccines"
model: emory
parameters: {vaccine_steepness: 1, drug_steepness: 0.91}
scenarios:
  Neither: {}
  Drug: {drug: true}
  Vaccine for 50%: {vaccine: true, vaccine_supply: 0.5}
  Vaccine for 70%: {vaccine: true, vaccine_supply: 0.7}
  Vaccine for 90%: {vaccine: true, vaccine_supply: 0.9}
vary:
  release_day: {from: 10, to: 350, step: 5}
metrics: [deaths]
