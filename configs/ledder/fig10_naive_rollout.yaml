# Figure 10: a naive rollout makes the vaccine look far better than a realistic one does.
#   vaxsim run configs/ledder/fig10_naive_rollout.yaml --report
title: "Ledder Figure 10: naive and realistic rollouts"
model: ledder
scenarios:
  No vaccine: {max_rate: 0}
  Naive: {rollout: naive, max_rate: 0.01, refusal: 0, ramp_days: 0}
  Holling 3, no refusal: {refusal: 0}
  Holling 3: {}
curves: [vaccinated, vaccinated_high_risk, susceptible, infected, hospital, deaths]
expect:
  - {scenario: No vaccine, metric: peak_admissions, value: 5e-5, within: 0.5e-5, source: 'Section 4.2, "about 5" per 100,000'}
  - {scenario: No vaccine, metric: peak_admissions_day, value: 110, within: 5, source: 'Section 4.2, "about 110"'}
