"""Assembly: a model's `Equations` turned into a `System` that the solvers can run.

- `assemble`: the deterministic system of differential equations, and the `System` class.
- `assemble_stochastic`: the same model as reactions that change integer counts.
- `flow_rates`, `event_rates`: the rate of each flow, for those two kinds of system.
- `splits`, `split_delays`: a flow with several destinations, written out as plain flows.
- `burn_in`: the system that runs before day 0.
- `past`: the deterministic system that a stochastic one follows until it starts.
- `blocks`: arrays of states cut so that each limited source or fixed delay is a whole state.
- `outputs`: metrics and series.
- `infection_series`: `Rt` and `incidence`, with the help of `next_generation` and `strains`.
- `fixed_delays`: flows with `after`.
- `pulses`: the jumps in the state at a breakpoint.
- `triggers`: triggers as state machines.
- `integrals`: `integral()` and `discounted()`.
- `regrowing_states`: which states can grow back from any amount, found with the help of `bitsets`.
- `model_warnings`, `same_day_pulses`, `unmarked_infections`: warnings for common mistakes.

Assembly adds hidden states to the compartments. Other packages read some of their names:

    total(FLOW)             The cumulative count of a flow.
    total(of integrand N)   The value of an integral.
    unused(FLOW)            What a flow or pulse could not move because its source was empty.
    at_once(TOTAL)          In a stochastic system, a total's jumps that integrals have yet to add.
    trigger(NAME)           1 while a trigger is on. See `triggers` for waiting(NAME), due(NAME),
                            spent(NAME), switches(NAME) and missed(NAME).
    entered(C)              Entries to a compartment with a fixed delay. See `fixed_delays` for
                            entered_before(C), recount(C), hazard(C), days_empty(C), batch(C) and
                            batch_day(C).
"""
