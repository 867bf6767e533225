# Figure 2b: how much refusal takes away half of the vaccine's benefit.
#   vaxsim sweep configs/ledder/fig02b_halved_benefit.yaml --report
title: "Ledder Figure 2b: the refusal that halves the benefit"
model: ledder-endemic
vary:
  immunity_losses: {from: 0, to: 30, step: 1}
metrics: [halving_refusal]
