"""`check`, which validates a scenario file and shows what was read. It solves and writes nothing.

- `study`: the entry point, which validates each block as its own study would.
- `data_tables`: what was made of each table.
- `resolved`: the population, contacts and schedules that the model ends up with.
- `sparkline`: a series as a line of text.
"""
