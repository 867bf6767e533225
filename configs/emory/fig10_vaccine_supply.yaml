# Figure 10. The text does not list its curves, so these supplies are assumed.
#   vaxsim sweep configs/emory/fig10_vaccine_supply.yaml --report
title: "Emory Figure 10: the supply of vaccine"
model: emory
parameters: {vaccine: true}
scenarios:
  Doses for 10%: {vaccine_supply: 0.1}
  Doses for 30%: {vaccine_supply: 0.3}
  Doses for 50%: {vaccine_supply: 0.5}
  Doses for 70%: {vaccine_supply: 0.7}
  Doses for 90%: {vaccine_supply: 0.9}
vary:
  release_day: {from: 30, to: 350, step: 5}
metrics: [deaths]
