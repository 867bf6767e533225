# Does Ledder's "mitigation beats faster supply" hold when his guesses are uncertain?
# The distributions are assumed. Mitigation may fall well short of his contact factor of 0.4.
#   vaxsim uncertainty configs/examples/mitigation_or_supply.yaml --report
title: Mitigation or a faster supply, under uncertainty
model: ledder
scenarios:
  Base: {contact_factor: 0.5, ramp_days: 115}
  Faster supply: {contact_factor: 0.5}
  Mitigation: {ramp_days: 115}
baseline: Base
metrics: [deaths, peak_hospital]
curves: [hospital]
uncertainty:
  samples: 4096
  over:
    contact_factor: {triangular: [0.35, 0.4, 0.5]}
    ramp_days: {triangular: [40, 60, 90]}
    R0: {uniform: [6, 8]}
    max_rate: {normal: [0.0057, 0.0006]}
    initial_immune: {uniform: [0.2, 0.35]}
