# Figure 14 at the steepness of 0.1 that the text states. The vaccine now leads at the peak,
# so the paper's conclusion turns on the speed of the rollout.
#   vaxsim sweep configs/emory/fig14_as_stated.yaml --report
title: "Emory Figure 14, at the speed of release that the text states"
model: emory
scenarios:
  Neither: {}
  Drug: {drug: true}
  Vaccine for 50%: {vaccine: true, vaccine_supply: 0.5}
  Vaccine for 70%: {vaccine: true, vaccine_supply: 0.7}
  Vaccine for 90%: {vaccine: true, vaccine_supply: 0.9}
baseline: Neither
versus: Drug
vary:
  release_day: {from: 10, to: 350, step: 1}
metrics: [deaths_averted_lead, deaths_averted_percent]
expect:
  - &peak
    scenario: Vaccine for 50%
    metric: deaths_averted_lead
    at: {release_day: 193}
    value: 2.53
    ours: -1.115
    source: Section 5.1
    differs: The published numbers come from a release about ten times as steep as the text's.
  - {<<: *peak, scenario: Vaccine for 70%, value: 1.64, ours: -7.583}
  - {<<: *peak, scenario: Vaccine for 90%, value: 1.17, ours: -11.98}
