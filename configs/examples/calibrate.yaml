# What do 16 weeks of admissions say of R0 and of a lockdown? The data are synthetic.
# docs/how-to/projecting.md goes on from this fit to project three plans.
#   vaxsim fit configs/examples/calibrate.yaml --report
title: Calibration to weekly admissions
model: age-structured
start_date: 2021-01-04
define:
  parameters: {lockdown: {value: 0.7, min: 0}}
parameters:
  initial_immune: 0.1
  priority: oldest first
  contact_factor: {schedule: {2021-02-15: lockdown}}
  doses_per_day: {schedule: {file: synthetic_admissions.csv, value: doses, per_day: true}}
fit:
  method: bayes
  data: {file: synthetic_admissions.csv, value: admissions}
  to: new(total(admission))
  likelihood: negative-binomial
  over:
    R0: [1, 3]
    lockdown: [0.3, 1]
    initial_infectious: {loguniform: [1e-4, 1e-2]}
