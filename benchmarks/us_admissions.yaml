# The data do not ship with vaxsim: daily US admissions, and Our World in Data's doses.
title: US admissions, October 2020 to June 2021
model: age-structured
start_date: 2020-10-01
days: 273
define:
  parameters: {seed: 0.002, nov: 1, dec: 1, jan: 1, feb: 1, mar: 1, apr: 1, may: 1, jun: 1}
parameters:
  population: {0-19: 82e6, 20-64: 193e6, 65+: 56e6}
  initial_immune: 0.1
  initial_exposed: 0.6 * seed
  initial_infectious: seed
  contact_factor:
    between: linear
    schedule: {2020-10-01: 1, 2020-11-01: nov, 2020-12-01: dec, 2021-01-01: jan, 2021-02-01: feb,
      2021-03-01: mar, 2021-04-01: apr, 2021-05-01: may, 2021-06-15: jun}
  doses: 2
  protection_days: 14
  efficacy_death: 0.5
  refusal: 0.2
  priority: oldest first
  doses_per_day: {schedule: {file: doses.csv, value: daily_vaccinations}}
fit:
  method: bayes
  data: {file: admissions.csv, from: 2020-10-01, until: 2021-06-30}
  to: new(total(admission))
  likelihood: negative-binomial
  over: {R0: [1, 2], seed: [0.0002, 0.01], nov: &month [0.5, 2.5], dec: *month, jan: *month,
    feb: *month, mar: *month, apr: *month, may: *month, jun: *month}
