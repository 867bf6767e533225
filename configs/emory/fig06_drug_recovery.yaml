# Figure 6. The drug leaves the fatality as it is. The text names only the 5-day curve.
#   vaxsim sweep configs/emory/fig06_drug_recovery.yaml --report
title: "Emory Figure 6: a drug that speeds recovery"
model: emory
parameters: {drug: true, drug_fatality: 0.0064}
scenarios:
  11.5 days (no effect): {drug_recovery_rate: 0.087}
  9 days: {drug_recovery_rate: 1/9}
  7 days: {drug_recovery_rate: 1/7}
  5 days: {drug_recovery_rate: 1/5}
vary:
  release_day: {from: 0, to: 350, step: 5}
metrics: [deaths]
