# The PSEAIHRD model of Ledder's slides, "A COVID-19 Model for January 2021": a Holling 2 rollout
# at full supply, in which a dose only lowers a high-risk person's risk. The slides give no
# values, so the rollout is the paper's 3.10.
#   vaxsim run configs/ledder/slides.yaml --report
title: "Ledder's slides: the PSEAIHRD model"
model: ledder
parameters:
  rollout: holling2
  max_rate: 0.0067
  refusal: 0.5
  half_saturation: 0.115
  ramp_days: 0
  breakthrough: 1
