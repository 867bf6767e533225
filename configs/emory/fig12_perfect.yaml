# Figure 12. Instant recovery is taken as 1000 a day, which makes the runs stiff.
#   vaxsim sweep configs/emory/fig12_perfect.yaml --report
title: "Emory Figure 12: a perfect drug and a perfect vaccine"
model: emory
scenarios:
  Perfect drug: {drug: true, drug_fatality: 0, drug_recovery_rate: 1000}
  Perfect vaccine: {vaccine: true, vaccine_efficacy: 1, vaccine_supply: 1}
vary:
  release_day: {from: 30, to: 350, step: 20}
metrics: [deaths]
