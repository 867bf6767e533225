# Figure 9: how each Holling rollout shares its doses between the risk classes.
#   vaxsim run configs/ledder/fig09_two_classes.yaml --report
title: "Ledder Figure 9: two risk classes"
model: ledder
scenarios:
  Holling 2: {rollout: holling2, max_rate: 0.0067, refusal: 0.5, half_saturation: 0.115}
  Holling 3: {}
metrics: [vaccinated, deaths]
curves: [[vaccinated, vaccinated_high_risk, vaccinated_low_risk]]
