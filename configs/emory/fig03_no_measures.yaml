# Figure 3, and the two death tolls that the paper gives for it.
#   vaxsim run configs/emory/fig03_no_measures.yaml --report
title: "Emory Figure 3: the epidemic with no drug or vaccine"
model: emory
metrics: [deaths, peak_symptomatic, peak_symptomatic_day]
curves: [[S, A, I, R, D], deaths]
expect:
  - {at: {days: 400}, metric: deaths, value: 956155, within: 1, source: Section 2.4}
  - {metric: deaths, value: 956222, within: 0.001%, source: Section 5.1}
  - {study: analyse, metric: susceptible_threshold, value: 0.52, within: 0.005, source: Section 2.3}
  - study: analyse
    at: {drug: true}
    metric: susceptible_threshold
    value: 0.48
    source: Section 3.4
    ours: 0.5770
    differs: A drug that shortens illness lowers the reproduction number, so it can only raise the threshold.
