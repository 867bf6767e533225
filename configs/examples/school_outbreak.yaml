# One case of measles enters a school of 500. How likely are more than 20, and does a campaign help?
# All values are assumed. The campaign comes three days after the third case shows, and reaches 80%.
#   vaxsim simulate configs/examples/school_outbreak.yaml --report
title: Measles in a school
days: 365
model:
  unit: people
  compartments: {S: 499 * (1 - coverage * efficacy), E: 0, I: 1, R: 499 * coverage * efficacy}
  susceptible: [S]
  auxiliary: []
  parameters:
    R0: 15
    coverage: {value: 0.88, min: 0, max: 1}
    efficacy: {value: 0.97, min: 0, max: 1}
    reach: {value: 0, min: 0, max: 1, meaning: share of the susceptible whom a campaign protects}
  flows:
    infection: {from: S, to: E, rate: R0 / 8 * I / 500, infection: true}
    onset: {from: E, to: I, rate: 1/10}
    recovery: {from: I, to: R, rate: 1/8}
  triggers:
    alarm: {starts: 1 + total(onset) >= 3, wait: 3}
  pulses:
    campaign: {from: S, to: R, share: reach, when: alarm}
  metrics:
    cases: total(infection)
    over_20: {value: total(infection) > 20, label: more than 20 cases}
scenarios:
  No response: {}
  Reactive campaign: {reach: 0.8}
baseline: No response
vary:
  coverage: [0.8, 0.88, 0.95]
curves: [I]
simulate: {replicates: 10_000}
