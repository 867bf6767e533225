# Figure 4: four rollouts fitted to the doses given in the United States.
# The data do not ship with vaxsim: docs/how-to/fitting.md says where to get them.
#   vaxsim fit configs/ledder/fig04_us_rollout.yaml --data owid_united_states.csv
title: "Ledder Figure 4: four rollouts fitted to US doses"
model: ledder-rollout
parameters: {population: 331_002_647}
scenarios:
  Linear, no refusal: {rollout: linear, refusal: 0}
  Linear: {rollout: linear}
  Holling 2: {rollout: holling2}
  Holling 3: {rollout: holling3}
fit:
  data: {file: owid_united_states.csv, date: date, value: total_vaccinations, until: 2021-07-07}
  to: doses
  over:
    max_rate: [0.001, 0.05]
    ramp_days: [1, 300]
    refusal: [0, 0.9]
    half_saturation: [0.001, 1]
# The paper's values, each within half of its last digit, and its order by AIC.
expect:
  - &same {study: fit, scenario: "Linear, no refusal", metric: max_rate, value: 0.0050, within: 0.00005, source: Equation 3.8}
  - &other
    <<: *same
    metric: ramp_days
    value: 97
    ours: 94.68
    differs: The paper's own copy of the series is not available. This is the least-squares fit to Our World in Data's.
  - {<<: *other, scenario: Linear, metric: max_rate, value: 0.0093, ours: 0.009671, source: Equation 3.9}
  - {<<: *other, scenario: Linear, metric: ramp_days, value: 120.5, ours: 119.9, source: Equation 3.9}
  - {<<: *other, scenario: Linear, metric: refusal, value: 0.29, ours: 0.2985, source: Equation 3.9}
  - {<<: *other, scenario: Holling 2, metric: max_rate, value: 0.0067, ours: 0.006997, source: Equation 3.10}
  - {<<: *same, scenario: Holling 2, metric: ramp_days, value: 115, within: 0.5, source: Equation 3.10}
  - {<<: *other, scenario: Holling 2, metric: refusal, value: 0.50, ours: 0.4949, source: Equation 3.10}
  - {<<: *other, scenario: Holling 2, metric: half_saturation, value: 0.115, ours: 0.1289, source: Equation 3.10}
  - {<<: *other, scenario: Holling 3, metric: max_rate, value: 0.0057, ours: 0.005886, source: Equation 3.11}
  - {<<: *same, scenario: Holling 3, metric: ramp_days, value: 115, within: 0.5, source: Equation 3.11}
  - {<<: *other, scenario: Holling 3, metric: refusal, value: 0.45, ours: 0.4442, source: Equation 3.11}
  - {<<: *other, scenario: Holling 3, metric: half_saturation, value: 0.137, ours: 0.1489, source: Equation 3.11}
  - {study: fit, scenario: Holling 3, metric: aic, below: Holling 2, source: Section 3.1}
  - {study: fit, scenario: Holling 2, metric: aic, below: Linear, source: Section 3.1}
  - {study: fit, scenario: Linear, metric: aic, below: "Linear, no refusal", source: Section 3.1}
