"""Sizes past which input is refused. docs/formats.md lists them for users."""

MAX_VARIABLES = 50_000_000
MAX_VECTOR_BITS = 1 << 18  # Z3's time and memory grow with the square of a width
MAX_INPUT_BYTES = 2 << 30
# Real formulas expand about tenfold. The ratio is judged only once the output is this large.
MAX_EXPANSION = 200
EXPANSION_JUDGED_FROM = 128 << 20
MAX_PLANNED_MODELS = 10**9
MAX_JOBS = 4096
MAX_CALIBRATION_RUNS = 1_000_000
MAX_SAMPLES = 10**12
MAX_INTEGER_BITS = 1024  # an SMT integer that can be larger is taken to have no bound
MAX_ENCODED_CLAUSES = 5_000_000
MAX_WEIGHT_EXPONENT = 1_000_000
