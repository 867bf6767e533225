# Table 3 of the teaching project "Vaccination and COVID-19", with its blank cells filled in.
#   vaxsim run configs/table3.yaml
title: "Table 3: vaccine delay and epidemic severity"
model: paltiel
days: 180
parameters:
  round_beta: true  # the published cells use β = 0.33, where equation 1 gives 0.3332
  vaccination_rate: 0.005
scenarios:
  No Vaccine: {vaccination_rate: 0}
  14 day delay: {delay: 14}
  30 day delay: {delay: 30}
vary:
  R0: [1.5, 1.8, 2.2]
metrics: [deaths, peak_hospital, peak_icu, infections]

# The twelve published cells, each within 1.1 people or 0.02%.
expect:
  - {scenario: No Vaccine, at: {R0: 1.8}, metric: deaths, value: 2632, within: 1.1, source: Table 3}
  - {scenario: No Vaccine, at: {R0: 1.8}, metric: peak_hospital, value: 1661, within: 1.1, source: Table 3}
  - {scenario: No Vaccine, at: {R0: 1.8}, metric: peak_icu, value: 655, within: 1.1, source: Table 3}
  - {scenario: No Vaccine, at: {R0: 1.8}, metric: infections, value: 59162, within: 0.02%, source: Table 3}
  - {scenario: 14 day delay, at: {R0: 1.8}, metric: deaths, value: 866, within: 1.1, source: Table 3}
  - {scenario: 14 day delay, at: {R0: 1.8}, metric: peak_hospital, value: 458, within: 1.1, source: Table 3}
  - {scenario: 14 day delay, at: {R0: 1.8}, metric: peak_icu, value: 181, within: 1.1, source: Table 3}
  - {scenario: 14 day delay, at: {R0: 1.8}, metric: infections, value: 23668, within: 0.02%, source: Table 3}
  - {scenario: 30 day delay, at: {R0: 1.8}, metric: deaths, value: 1152, within: 1.1, source: Table 3}
  - {scenario: 30 day delay, at: {R0: 1.8}, metric: peak_hospital, value: 688, within: 1.1, source: Table 3}
  - {scenario: 30 day delay, at: {R0: 1.8}, metric: peak_icu, value: 271, within: 1.1, source: Table 3}
  - {scenario: 30 day delay, at: {R0: 1.8}, metric: infections, value: 30291, within: 0.02%, source: Table 3}
