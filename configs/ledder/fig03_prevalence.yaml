# Figure 3: endemic prevalence with the vaccine, over that without it (equation 2.15).
#   vaxsim sweep configs/ledder/fig03_prevalence.yaml --report
title: "Ledder Figure 3: refusal and endemic prevalence"
model: ledder-endemic
scenarios:
  r = 0: {refusal: 0}
  r = 0.2, h = 0: {refusal: 0.2}
  r = 0.2, h = 10: {refusal: 0.2, immunity_losses: 10}
  r = 0.4, h = 0: {refusal: 0.4}
  r = 0.4, h = 10: {refusal: 0.4, immunity_losses: 10}
vary:
  R0: {from: 1.1, to: 10, step: 0.1}
metrics: [formula_ratio]
expect:
  - {scenario: r = 0, at: {R0: 3}, metric: formula_ratio, value: 0, within: 1e-9, source: Section 2.2}
  - {scenario: r = 0, at: {R0: 5}, metric: formula_ratio, value: 0.5, within: 0.00005, source: Equation 2.15}
  - {scenario: "r = 0.2, h = 0", at: {R0: 5}, metric: formula_ratio, value: 0.6404, within: 0.00005, source: Equation 2.15}
  - {scenario: "r = 0.4, h = 10", at: {R0: 5}, metric: formula_ratio, value: 0.7610, within: 0.00005, source: Equation 2.15}
