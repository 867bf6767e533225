# Figure 14: the share of deaths that the drug averts, less the share that each vaccine does.
# The published numbers need the speeds of release in the authors' code, not the text's 0.1.
#   vaxsim sweep configs/emory/fig14_drug_lead.yaml --report
title: "Emory Figure 14: the drug's lead over the vaccine"
model: emory
parameters: {vaccine_steepness: 1, drug_steepness: 0.91}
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
  - {scenario: Vaccine for 50%, metric: deaths_averted_lead, at: {release_day: 10}, value: -39, within: 0.5, source: Section 5.1}
  - {scenario: Vaccine for 50%, metric: deaths_averted_lead, at: {release_day: 193}, value: 2.53, within: 0.01, source: Section 5.1}
  - {scenario: Vaccine for 50%, metric: deaths_averted_lead, take: max, value: 4.57, within: 0.01, source: Section 5.1}
  - {scenario: Vaccine for 70%, metric: deaths_averted_lead, at: {release_day: 10}, value: -39, within: 0.5, source: Section 5.1}
  - {scenario: Vaccine for 70%, metric: deaths_averted_lead, at: {release_day: 193}, value: 1.64, within: 0.01, source: Section 5.1}
  - {scenario: Vaccine for 70%, metric: deaths_averted_lead, take: max, value: 4.21, within: 0.01, source: Section 5.1}
  - {scenario: Vaccine for 90%, metric: deaths_averted_lead, at: {release_day: 10}, value: -39, within: 0.5, source: Section 5.1}
  - {scenario: Vaccine for 90%, metric: deaths_averted_lead, at: {release_day: 193}, value: 1.17, within: 0.01, source: Section 5.1}
  - {scenario: Vaccine for 90%, metric: deaths_averted_lead, take: max, value: 3.98, within: 0.01, source: Section 5.1}
