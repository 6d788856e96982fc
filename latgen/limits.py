"""The sizes beyond which latgen refuses a job. docs/limits.md lists them for users.

Each constant is the largest value that is allowed.
"""

# The problem
DIMENSION = 10**6
POINTS = 2**44  # n: a block of 2^16 multiples of a component must fit an int64
SEARCH_POINTS = 2**32  # n in a search that is not streamed: the product of two residues must fit a uint64
MODEL_POINTS = 2**31  # n for a model or for sharp bounds: h_j z_j must fit an int64
ALPHA = 200
NEAR_END_DIGITS = 30  # the k with which rho_j may come within 10^-k of 1, and a Gaussian a_j of 1/2
EXPONENTIAL_RATE = 100  # a_j of an exponential psi, whose theta(0) is about exp(2 a_j^2)

# Precision
DIGITS = 100  # certified decimal digits of a result
BITS = 900  # the working precision: the last limb, and its rounding error, must be a normal double
# Orders of the weights that can be followed beyond double precision. With this many, the matrix G takes a
# quarter of a second for each component in ball arithmetic.
PRECISE_ORDERS = 256

# Weights
DEGREE = 64  # of SPOD weights
SUBSETS = 10**5  # subsets that one table of weights lists
WEIGHT_TABLES = 100  # tables in a sum of weights

# Formulas
DECIMAL_EXPONENT = 10**8  # the e of a value 10^e or 10^-e: enough for (d!)^16 at the largest dimension
FACTORIAL = 10**8  # the argument of `factorial`: enough for degree * dimension
STIRLING = 1000  # the first argument of `stirling2`
FORMULA_LENGTH = 2000  # characters
FORMULA_DEPTH = 50  # levels of nesting
SUM_OPERATIONS = 10**6  # operations in all sums of one key, since a million take seconds
SUM_OPERATIONS_PER_VALUE = 200  # further operations for each value of that key

# Files
SPEC_BYTES = 64 * 2**20  # a spec, a vector, a file of weights or a checkpoint
TABLE_BYTES = 16 * 2**30  # a text file of samples or points

# The size of a job
SHARP_INDICES = 2 * 10**7  # indices in a set A_d(M) that is listed one by one
TABLE_CASES = 10**5  # cases in a table of results
SAMPLED_CANDIDATES = 10**6  # candidates that a sampled search draws for each component
CHECK_RUNS = 10**6  # runs that are drawn to check a model
BEAM = 64  # vectors that a beam search keeps
THREADS = 1024
