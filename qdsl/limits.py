"""The stated limits, each well above real use. Past one comes a refusal that names it."""

MODEL_BYTES = 4_000_000  # of a model's text
MODEL_TOKENS = 1_000_000  # words, numbers and signs in it, comments aside
NAME_LENGTH = 200  # characters in a name
NESTING = 50  # levels of blocks and brackets, and of operations in one value
VALUE_PARTS = 20_000  # numbers, draws and operations in one value, with its params written out
MODEL_PARTS = 1_000_000  # the same, over the whole model
INLINED_CHARACTERS = 500_000  # of named steps, counted at each `do`
LARGEST_NUMBER = 1e30  # short of `inf`; its tenth power is still a float
SMALLEST_NUMBER = 1e-30  # of a time, rate, speed or amount that is not 0
LARGEST_CV = 1_000
GROUP_MEMBERS = 1_000_000
USERS = 10_000_000  # in one workload
COUNT = 1_000_000_000  # servers, places, stages of an Erlang, and passes of `repeat` or `times`
MEMBER_METRICS = 1000  # a larger group reports only the members that the model names
REPORTED_ERRORS = 20  # in one run
DATA_LINE = 1_000_000  # characters on one line of a trace or of samples
DATA_COLUMNS = 2_000
SAMPLE_BYTES = 1_000_000_000  # of a file of samples; a trace in time order may be of any size
SAMPLE_ROWS = 3_000_000
SORTED_CELLS = 20_000_000  # of a trace out of time order: its rows, times the columns in use plus one
JMVA_BYTES = 10_000_000
SWEEP_POINTS = 100_000
JMVA_ELEMENTS = 100_000  # outside its stored solutions
JMVA_MARKS = 600_000  # tags, attributes, references and lines, its stored solutions included
JMVA_VALUES = 50_000  # in all its lists of service times and what-if values
PIPED_SAMPLE_BYTES = 200_000_000  # of samples on standard input
# Population vectors of exact MVA, and states of a Markov chain: chosen by `solve`, and asked for by name.
MVA_POPULATIONS = 10_000_000
MARKOV_STATES = 100_000
MARKOV_STATES_FORCED = 1_500_000
