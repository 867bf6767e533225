# Figure 7: the choice of rollout model matters less than the supply.
# The "fast" scenarios are its lower panels: twice the rate, and full supply in 30 days.
#   vaxsim run configs/ledder/fig07_rollouts.yaml --report
title: "Ledder Figure 7: rollout models compared"
model: ledder-seir
parameters: {initial_infectious: 0.1, initial_exposed: 0.05}
scenarios:
  No vaccine: {max_rate: 0}
  Linear, no r or τ: {rollout: linear, max_rate: 0.005, refusal: 0, ramp_days: 0}
  Linear, no r: {rollout: linear, max_rate: 0.005, refusal: 0, ramp_days: 97}
  Linear: {rollout: linear, max_rate: 0.0093, refusal: 0.29, ramp_days: 120.5}
  Holling 3: {}
  Fast linear, no r: {rollout: linear, max_rate: 0.01, refusal: 0, ramp_days: 30}
  Fast linear: {rollout: linear, max_rate: 0.0186, refusal: 0.29, ramp_days: 30}
  Fast Holling 3: {max_rate: 0.0114, ramp_days: 30}
