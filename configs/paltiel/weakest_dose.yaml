# How weak can a single dose be, and still leave no more dead than two doses?
# A strength of 1 is the Table 2 vaccine, and 0 does nothing. See one_dose.yaml for the options.
#   vaxsim optimise configs/paltiel/weakest_dose.yaml
title: The weakest single dose that still beats two
model: paltiel
scenarios:
  One dose: {delay: 14, vaccination_rate: 0.01}
  Two doses: {delay: 30, vaccination_rate: 0.005, vaccine_strength: 1}
baseline: Two doses
metrics: [deaths]
optimise:
  minimise: vaccine_strength
  over: {vaccine_strength: [0, 1]}
  subject_to: [deaths_averted >= 0]
