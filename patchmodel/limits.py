"""Sizes beyond which input is refused. Each lies well above real use."""

EXPRESSION_TOKENS = 5_000
EXPRESSION_DEPTH = 150
FILE_BYTES = 500_000_000
TABLE_LINE_BYTES = 10_000_000
SCENARIO_LINE_BYTES = 50_000_000  # a stored scenario has a value for every patch on one line
CELLS = 60_000_000  # of a workbook's sheet or a Parquet file
PATCHES = 1_000_000
EDGES = 20_000_000
BYTES_PER_EDGE = 100  # while a network is resolved
CHANNELS = 100_000_000
STAGES = 1_000
STRATA = 10_000  # combinations of labels
CONTACTS = 50_000_000  # entries of a contact matrix, times the other strata and the patches
SERIES_VALUES = 50_000_000  # of one series: times by patches
NOISE = 1e6  # its intensity
TRANSFERS = 10_000_000
PULSES = 1_000_000  # repeats of one intervention
ALL_PULSES = 10_000_000
INTERVENTIONS = 100_000
PARAMETER_SETS = 100_000
OUTPUT_TIMES = 1_000_000
STEPS = 10**10
# Counts pass through doubles, which hold whole numbers exactly up to 9e15.
PEOPLE = 10**15
