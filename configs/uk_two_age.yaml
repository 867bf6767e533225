# Arthur, Keall and Murray's question: what share of the doses should go to the under-80s?
#   vaxsim optimise configs/uk_two_age.yaml
title: "UK: the best share of doses for the young"
model: uk-two-age
scenarios:
  Lasting vaccine: {}
  Waning: {vaccine_days: 90, immunity_days: 90}
  Carriers: {vaccine_days: 180, carrier_confidence: 1.5}
optimise:
  minimise: deaths  # or weight the groups: death_share_young + death_share_old
  over: {young_share: [0, 1]}
  beside:
    Paper (scenarios 1, 2): {young_share: 0.1}
    Paper (scenario 3): {young_share: 1}
expect:
  - &best
    study: optimise
    scenario: Lasting vaccine
    metric: young_share
    value: 0.1
    ours: 0.4686
    source: Section 3.1
    differs: The optimum cannot be had from the text, which lacks four inputs and does not say what it minimised.
  - {<<: *best, scenario: Waning, ours: 0.2787, source: Section 3.2}
  - {<<: *best, scenario: Carriers, value: 1, ours: 0, source: Section 3.3}
