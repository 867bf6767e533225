# A model of your own. Change anything; docs/how-to/own-models.md has the whole language.
#   vaxsim run starter.yaml --report
#   vaxsim analyse starter.yaml        for R0 and the herd-immunity threshold
title: An SIR epidemic with vaccination
days: 200

model:
  unit: people
  compartments: {S: 9990, I: 10, R: 0, V: 0}  # initial values
  susceptible: [S]  # who has no immunity
  auxiliary: []  # compartments outside the population, such as the dead
  parameters:
    R0: 2.5
    infectious_days: 7 days
    efficacy: {value: 90%, min: 0, max: 1}  # with its allowed range
    doses: 0
    coverage: 0
  let:  # names for parts of the equations, in any order; timeseries.csv has those that change
    N: S + I + R + V
    force: R0 / infectious_days * I / N
  flows:
    # rate is per person in `from`, per day. Mark every flow of new infections.
    infection: {from: S, to: I, rate: force, infection: true}
    breakthrough: {from: V, to: I, rate: (1 - efficacy) * force, infection: true}
    recovery: {from: I, to: R, rate: 1 / infectious_days}
    # per_day is people a day, and stops when S is empty. Inside { }, quote what has a comma.
    # With no last day, write doses * (t >= 10). For dates, give doses a schedule.
    vaccination: {from: S, to: V, per_day: 'doses * during(10, 60)'}
  pulses:  # on one day, a share of `from`, or a number of `people`
    campaign: {from: S, to: V, share: coverage, at: 20}
  metrics:  # one number each, from total() of a flow, or peak() or final() of anything
    infections: total(infection) + total(breakthrough)
    peak_infected: peak(I)
    vaccinated: total(vaccination) + total(campaign)
    cost: 10 * vaccinated
    DALYs: 0.05 * infections

scenarios:  # each is a column of the table, and gives the parameters that it changes
  No vaccine: {}
  Daily doses: {doses: 60}
  Campaign: {coverage: 50%}
baseline: No vaccine
curves: [I, incidence, Rt]  # plotted over time; incidence and Rt come from the marked flows
economics: {cost: cost, loss: DALYs}  # the cost per DALY averted, from these two metrics

# vary: {R0: [1.5, 2.5]}  # each value is a block of rows

# To fit weekly cases, in a CSV file with the columns week and cases: vaxsim fit starter.yaml
# Start the programmes after the last week of data, and forecast them all from that fit with:
#   vaxsim uncertainty outputs/starter/fit/fitted.yaml --report
# fit:
#   data: {file: cases.csv, period: ending}  # each row counts the week that ends then
#   to: new(integral(incidence))  # the infections in each row's period
#   likelihood: negative-binomial
#   over: {R0: [1, 5]}
#   method: bayes
