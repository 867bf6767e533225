# A model of your own. Change anything; docs/how-to/own-models.md has the whole language.
#   vaxsim run starter.yaml --report
title: An SIR epidemic with a vaccination campaign
days: 200

model:
  unit: people
  compartments: {S: 9990, I: 10, R: 0, V: 0}  # initial values
  susceptible: [S]  # who has no immunity
  auxiliary: []  # compartments outside the population, such as the dead
  parameters:
    R0: 2.5
    infectious_days: {value: 7, unit: days, min: 0.1}  # a plain number will do, too
    doses: 60
  let:  # names for parts of the equations, in any order
    N: S + I + R + V
    beta: R0 / infectious_days
  flows:
    # rate is per person in `from`, per day.
    infection: {from: S, to: I, rate: beta * I / N, infection: true}
    recovery: {from: I, to: R, rate: 1 / infectious_days}
    # per_day is people a day, and stops when S is empty. Inside { }, quote what has a comma.
    vaccination: {from: S, to: V, per_day: 'doses * during(10, 60)'}
  metrics:
    infections: total(infection)
    peak_infected: peak(I)
    # attack_rate: total(infection) / start(N)
    vaccinated: final(V)

scenarios:  # each is a column of the table
  No vaccine: {doses: 0}
  Campaign: {}
baseline: No vaccine
vary:  # each value is a block of rows
  R0: [1.5, 2.5]
