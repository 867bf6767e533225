# Figures 7, 8 and 10: each scenario at the paper's own split of the doses.
# per-person is the paper's equation; fixed gives every dose, and passes on a group's unused ones.
#   vaxsim run configs/uk/three_scenarios.yaml --report
title: "UK Figures 7, 8 and 10: the three scenarios"
model: uk-two-age
scenarios:
  Lasting vaccine: {}
  Waning: {vaccine_days: 90, immunity_days: 90}
  Carriers: {vaccine_days: 180, carrier_confidence: 1.5, young_share: 1}
vary:
  dosing: [per-person, fixed]
metrics: [deaths, death_share_young, death_share_old, vaccinated]
expect:
  - &share
    scenario: Lasting vaccine
    at: {dosing: per-person}
    metric: death_share_old
    value: 0.332
    ours: 0.3287
    source: Section 3.1
    differs: Four of the inputs are not in the text. Two were assumed so as to land near these shares, so being near proves nothing.
  - {<<: *share, metric: death_share_young, value: 0.101, ours: 0.01072, differs: "At the stated death rate, 10.1% of the young dead would take 13 infections each."}
  - {<<: *share, scenario: Waning, value: 0.471, ours: 0.4903, source: Section 3.2}
  - {<<: *share, scenario: Waning, metric: death_share_young, value: 0.021, ours: 0.02002, source: Section 3.2}
  - {<<: *share, study: analyse, metric: reproduction_number, value: 1.6, ours: 2.667, source: Section 2.3, differs: "The text's R0 sets the mixing matrix, whose dominant eigenvalue is larger, as its footnote fears."}
