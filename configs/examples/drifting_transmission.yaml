# A year of weekly cases, with a transmission rate that changes each week.
#   vaxsim fit configs/examples/drifting_transmission.yaml --report
#   vaxsim uncertainty outputs/drifting_transmission/fit/fitted.yaml --report
# The data are synthetic: beta starts at 0.27 and takes steps with an sd of 0.1, I0 is 2,000, and
# the counts have an overdispersion of 0.02.
title: Weekly cases with drifting transmission
start_date: 2024-01-01
days: 61 weeks
model:
  compartments: {S: 1e7 - I0, I: I0, R: 0}
  parameters: {beta: 0.3, I0: 1000, reported: 0.1}
  flows:
    infection: {from: S, to: I, rate: beta * I / 1e7, infection: true}
    recovery: {from: I, to: R, rate: 1 / 5}
    waning: {from: R, to: S, rate: 1 / 180}
  metrics: {infections: total(infection)}
fit:
  method: bayes
  data: drifting_transmission.csv
  to: reported * new(total(infection))
  likelihood: negative-binomial
  over:
    beta: {random_walk: {start: [0.1, 0.5], every: 1 week, sd: drift}}
    drift: [0.01, 0.5]
    I0: [100, 20000]
