"""Size limits on input, far above real use, so that a mistake is refused before it hangs.

docs/reference/scenario-files.md lists them, and a test checks that it lists them all.
"""

FILE_BYTES = 1_000_000  # of a YAML file
MANIFEST_BYTES = 500_000_000
NESTING = 30  # levels of lists and mappings in a YAML file
VALUES = 100_000  # in one YAML file, with its aliases written out
DAYS = 100_000
SCENARIOS = 1_000
SWEEP_RUNS = 20_000_000
SWEEP_CELLS = 250_000_000  # runs times columns: the summary is held in memory
RUNS = 10_000  # runs that keep their time series
SERIES_CELLS = 50_000_000  # runs times days times series: the time series are held in memory
SEARCHES = 1_000  # separate optimisations, fits or analyses in one study
SEARCHED_PARAMETERS = 20
FITTED_VALUES = 200  # with each step of a random walk
WALK_STEPS = 2_000  # of a random walk, fitted or not
PIECES = 500  # intervals of all piecewise-constant controls together
EXPRESSION_LENGTH = 2_000  # characters
EXPRESSION_DEPTH = 40
STATES = 500_000  # compartments of one model, with every group and stage
UNROLLED_STATES = 10_000  # the same, where each group needs equations of its own
GROUPS = 20_000
MATRIX_GROUPS = 2_500  # on each edge of a contact matrix in a file
STAGES = 200  # Erlang stages of one compartment
OPERATIONS = 400_000  # nodes in a model's expression graph
SCHEDULE_ROWS = 20_000
FORMULA_ROWS = 500  # of a schedule, or periods, with expressions in them
FORMULA_DAYS = 50  # rows of a schedule whose day is an expression
SCHEDULED_LAG_ROWS = 50  # rows in the schedule of a lag's length
EXTENDS = 20  # files in a chain of `extends`
FITTED_SERIES = 100
SAMPLES = 2**22  # of an uncertainty study
PARTICLES = 100_000  # of the sequential Monte Carlo sampler
DRAWS = 200_000  # rows in a file of parameter draws
EVENTS = 1_000_000_000  # in one replicate of Gillespie's algorithm
STEPS = 10_000_000  # in one replicate of tau-leaping
PAGE_SCENARIOS = 12  # on the page that `explore` writes
PAGE_STATES = 1_000
VACCINES = 8
TRIGGERS = 50
PULSES = 20_000
DATA_ROWS = 2_000_000  # rows kept after filtering
UNPACKED_BYTES = 500_000_000  # of a gzip file, a zip file or a workbook
JSON_BYTES = 120_000_000  # it is held in memory whole
WORKBOOK_CELLS = 500_000  # of results.xlsx, which is slow to write
