# Figure 11: mitigation beats a faster supply, which beats less refusal.
#   vaxsim run configs/ledder/fig11_policies.yaml --report
title: "Ledder Figure 11: refusal, supply and mitigation"
model: ledder
scenarios:
  No vaccine: {max_rate: 0}
  Base: {}
  Less refusal: {refusal: 0.15}
  Faster supply: {ramp_days: 60}
  Both: {refusal: 0.15, ramp_days: 60}
  Mitigation: {contact_factor: 0.4}
baseline: Base
metrics: [deaths, deaths_averted_percent, peak_hospital, infections, vaccinated]
expect:
  - {scenario: Mitigation, metric: peak_hospital, below: Both, source: Section 4.2.2}
  - {scenario: Mitigation, metric: deaths, below: Faster supply, source: Section 4.2.2}
  - {scenario: Faster supply, metric: deaths, below: Less refusal, source: Section 4.2.2}
  - {scenario: Less refusal, metric: deaths, below: Base, source: Section 4.2.2}
