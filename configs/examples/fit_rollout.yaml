# Which rollout fits a country's doses best? The series here is synthetic.
# For a real one, pass its file with --data, and its population with --set (docs/how-to/fitting.md).
#   vaxsim fit configs/examples/fit_rollout.yaml --report
title: Four rollouts fitted to a series of doses
model: ledder-rollout
parameters: {population: 331_002_647}
scenarios:
  Linear, no refusal: {rollout: linear, refusal: 0}
  Linear: {rollout: linear}
  Holling 2: {rollout: holling2}
  Holling 3: {rollout: holling3}
fit:
  data: {file: synthetic_doses.csv, date: date, value: total_vaccinations}
  to: doses
  over:
    max_rate: [0.001, 0.05]
    ramp_days: [1, 300]
    refusal: [0, 0.9]
    half_saturation: [0.001, 1]
