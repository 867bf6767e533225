"""Bounds on input, far above real use. docs/scenario-files.md lists them."""

FILE_BYTES = 1_000_000
NESTING = 30
VALUES = 100_000  # in one YAML file, with its aliases written out
DAYS = 100_000
SCENARIOS = 1_000
SWEEP_RUNS = 20_000_000
SWEEP_CELLS = 250_000_000  # runs times columns: the summary is held in memory
RUNS = 10_000  # runs that keep their time series
SERIES_CELLS = 50_000_000
SEARCHES = 1_000  # separate optimisations, fits or analyses in one study
SEARCHED_PARAMETERS = 20
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 40
STATES = 10_000
GROUPS = 400
STAGES = 200
OPERATIONS = 400_000
SCHEDULE_ROWS = 20_000
SCHEDULED_LAG_ROWS = 50
PULSES = 20_000
DATA_ROWS = 2_000_000  # rows kept after filtering
UNPACKED_BYTES = 500_000_000  # of a gzip file, a zip file or a workbook
JSON_BYTES = 120_000_000  # it is held in memory whole
