extends: fit/fitted.yaml
scenarios:
  Half: {doses_per_day: {periods: [{from: 0, times: 0.5}]}}
  As given: {}
  Double: {doses_per_day: {periods: [{from: 0, times: 2}]}}
metrics: [deaths]
