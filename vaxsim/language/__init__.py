"""The model language: reads a model file (YAML) and turns it into a `Model`.

Reading the file, once:

- `model_file`: the entry point. Checks names, reads tables and declares the parameters.
- `schema`, `definition`: the keys of the file, and the checked file that results.
- `declarations`: names and parameters that a user declares.
- `declared_mixing`, `ageing_keys`: the keys `contacts`, `matrices` and `ageing`.
- `demography`, `vital_rates`, `country`: births and deaths, written out as parameters and flows.
- `time_roles`: which parameters are durations, rates or ages.
- `hints`: remedies for the keys and functions of other tools.
- `proofreading`: mistakes that show in an expression's text, even if the keys are wrong too.
- `guesses`: all that is inferred from a name or a unit.
- `stratifications`, `by_age`: the groups (key `groups`), and tables with other age bands.

Building the equations, for each set of symbolic parameters:

- `equations`: the order of the work. `builder` holds the state that the steps share.
- `compartments`, `flows`, `pulses`, `ageing`, `metrics`: one section of the file each.
- `routes`: the ends of flows and pulses. `mixing`: how groups meet.
- `overall_values`: the whole-population value of a metric by group.
- `at_age`: the edge between two age groups at which a dose is given.
- `repeated_values`, `seasons`, `head_counts`, `demography_checks`: warnings of likely mistakes.

Expressions:

- `parser`: text to a syntax tree. `interpret`: a syntax tree to expression-graph nodes.
- `scope`: what the names and functions in a model file mean.

Parameter values, in model files and scenario files alike:

- `parameter_values`: numbers, tables, schedules and periods.
- `schedule_file`: a schedule read from a table.
- `interpolation`: where a table's values lie in time, and warnings about lines between them.
- `formulas`, `formula_schedules`: values and schedules that are expressions of other parameters.
"""
