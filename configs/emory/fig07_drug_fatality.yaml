# Figure 7. The drug leaves the recovery rate as it is.
#   vaxsim sweep configs/emory/fig07_drug_fatality.yaml --report
title: "Emory Figure 7: a drug that lowers fatality"
model: emory
parameters: {drug: true, drug_recovery_rate: 0.087}
scenarios:
  0.64% die (no effect): {drug_fatality: 0.0064}
  0.5% die: {drug_fatality: 0.005}
  0.4% die: {drug_fatality: 0.004}
  0.3% die: {drug_fatality: 0.003}
vary:
  release_day: {from: 0, to: 350, step: 5}
metrics: [deaths]
