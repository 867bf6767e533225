"""Reads values by group from a table: populations, other values by age, and contact matrices.

- `reading`: the entry point, `read_by_group`, which works out the table's layout.
- `group_table`: the table in memory, with its labels and numbers.
- `own_totals`: rows and columns of totals, and the check of the groups against them.
- `age_headings`: headings that cannot be read among ages.
- `life_tables`: which column of a life table a parameter needs.
- `matrices`: square, wide and long matrices.
- `plain_matrix`: the fast path for a large matrix in a plain text file.
- `population`: columns for each sex, and checks on counts of people.

The groups are returned as the file has them. They are matched to a model's bands elsewhere.
"""
