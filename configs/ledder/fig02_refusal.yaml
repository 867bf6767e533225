# Figure 2: refusal, and the share left susceptible when there is no disease. h is the number of
# times that immunity is lost in a life. `analyse` finds the same equilibria numerically.
#   vaxsim sweep configs/ledder/fig02_refusal.yaml --report
title: "Ledder Figure 2: refusal and the disease-free equilibrium"
model: ledder-endemic
scenarios:
  h = 0: {immunity_losses: 0}
  h = 1: {immunity_losses: 1}
  h = 3: {immunity_losses: 3}
  h = 10: {immunity_losses: 10}
  h = 30: {immunity_losses: 30}
vary:
  refusal: {from: 0, to: 1, step: 0.01}
metrics: [formula_susceptible]
expect:
  - {study: analyse, scenario: h = 0, at: {refusal: 0}, metric: disease_free_susceptible, value: 1/3, within: 1e-6, source: Section 2.1}
  - {study: analyse, scenario: h = 0, at: {refusal: 0.4}, metric: disease_free_susceptible, value: 0.6, within: 1e-6, source: Section 2.1}
  - {study: analyse, scenario: h = 0, at: {refusal: 0.5}, metric: disease_free_susceptible, value: 2/3, within: 1e-6, source: Section 2.1}
