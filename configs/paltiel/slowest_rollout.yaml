# The slowest pace of vaccination that keeps intensive care within 150 beds.
#   vaxsim optimise configs/paltiel/slowest_rollout.yaml
title: The slowest rollout that keeps peak ICU use under 150
model: paltiel
parameters: {R0: 1.8, delay: 14}
metrics: [peak_icu, deaths]
optimise:
  minimise: vaccination_rate
  over: {vaccination_rate: [0, 0.02]}
  subject_to: [peak_icu <= 150]
