# The UK paper keeps one split of the doses for the whole campaign. What if it may change each month?
# The inputs that the paper leaves out are assumed: see docs/methods/papers/uk-two-age.md.
#   vaxsim optimise configs/uk/split_by_month.yaml --report
title: "UK: the share of doses for the young, month by month"
model: uk-two-age
scenarios:
  Lasting vaccine: {}
  Waning: {vaccine_days: 90, immunity_days: 90}
optimise:
  minimise: deaths
  over:
    young_share: {range: [0, 1], from: 200, pieces: 10}  # vaccination starts on day 200
