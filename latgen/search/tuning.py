"""The constants that steer a search. They decide its time and memory, and never a vector or a digit."""

# Precision.

# Bits beyond the size of the best term. An error of 2^-8 of it usually leaves one candidate.
SELECTION_BITS = 8
# Bits beyond those that are asked for or expected, which spare many a second attempt.
SPARE_BITS = 4
# The rise after the first two failures, which nearly always do. Each further rise is twice the last.
FIRST_RISE = 8
# If doubles leave more contenders than this, the next component would need more bits from the start too.
FEW_CONTENDERS = 16

# The state in doubles.

# Orders are cut here. What they would add is then below the error of an FFT.
DOUBLE_CUT = 50
# The criterion is first tried in doubles if it should need no more bits than this, with its margin.
HOPEFUL_BITS = 54
# The anchor and the drift may each err as much as is asked, in units of up to twice the state. So the
# criterion gets so many more bits, unless the limbs at hand would do without them.
VALUE_BITS = 3
# The bound on the error of a sum over the points is, as measured, over so many times the error. So its
# midpoint shows how near the criterion is to a change of its last digit, and how many bits it needs.
OVERSTATED = 2**15
# Rows are rescaled when a norm leaves this range, which keeps its fourth power finite.
RANGE = 2.0**60
# As rows come or go, the others keep their units unless one has grown by this. Squares then stay finite.
RESIZE_GROWTH = 2.0**90
# A step below this changes the norms of the rows so little that only every eighth measures them.
LIGHT_STEP = 2.0**-5
# With more values in the state than this, it pays to look for the entries of a form that count.
TRIM_FROM = 2**16
# Once the error bound passes this share of the summands, it pays to bound the error at each point.
LOOSE_BOUND = 2.0**-32
# If K(0) is above this, that is so from the start.
SWAMPING = 2**48

# The state on limbs, and its drift in doubles.

# With so few different components to take in, the limbs take them all, and then last longest.
FEW_COMPONENTS = 24
# The first terms need the bits of the digits beyond those of a choice, less about so many.
TAIL_BITS = 9
# A reference that later components will use gets so many bits more than the present one needs.
LASTING_BITS = 44
# A step on limbs costs about three in doubles. Giving the limbs this share of a long stretch adds little,
# and buys the bits that spare the next close call from going over it again.
ANCHOR_SHARE = 1 / 7
# About the error of a term, relative to its scale, for each unit of drift. The drift stays below the second.
DRIFT_ERROR, MOST_DRIFT = 2.0**-51, 0.4
# With one span of at least so many places, threads share its rows. Shorter calls would queue for the lock.
SHARED_ROWS = 2**14
# A move for a bunch of light components costs about two for single ones.
LEAST_BUNCH = 3
# So many moves on limbs are prepared at a time.
MOVES = 16
# Above this K(0), measuring the rows saves about a limb, once so many components differ.
MEASURED_PEAK, MEASURED_FROM = 2**20, 8
# They are measured after so many moves, in which the bound on them outgrows them by some bits.
MEASURED_MOVES = 4
# So many steps of the drift are added up apart. About as many roundings are in a sum over the places anyway.
LATEST_STEPS = 16
# Above this K(0), it pays to measure how much smaller the other points are.
LARGE_PEAK = 2**8
# Once all later components add less than this, the drift serves for scores in doubles too.
SETTLED = 2.0**-4
# Once components repeat, each needs as many bits as its weight is small. New limbs allow for that, with
# a margin, but they get there by steps of this factor, as the repeats may yet settle down.
REPEAT_BITS, FORESIGHT = 19, 3
# Weights that more than halve cannot undo an earlier choice, so repeats settle within so many components.
SETTLING = 24
# Limbs that are built again, after many different components, get this many times the bits asked for.
GROWTH = 1.3
# Above this n, time is traded for memory: one state lives at a time and keeps less.
LEAN_POINTS = 2**22
# There, limbs that have taken in so few components are dropped once doubles will do.
REBUILD_UNTIL = 8

# Old scores and contenders.

# Candidates kept from each FFT. They seldom run out before direct sums have become dearer than a new FFT.
KEPT_SCORES = 512
# Gathering contenders costs some passes for each, so they should last for this many components.
LIFETIME = 24
# Asking whether they would costs a pass over the later weights, so it waits for this share of those so far.
ASKING_SHARE = 1 / 128
# Their error should stay this many bits below the weight, which is about their distance from a tie.
CONTENDER_BITS = 10
# Doubles hold the rise of a sum to about this many bits.
RISE_BITS = 43
# With more contenders, or more rows of the state, old scores are the cheaper way.
MOST_MEMBERS, MOST_ROWS = 128, 10

# The lattice.

# Work on limbs has many temporary arrays, so its blocks are at least this many times as short.
LIMB_WIDTH = 2
# A carry takes calls for each limb. In blocks that are shorter than this for each row, threads would queue.
WIDEST_ROW = 4
# Cycles shorter than this are stored twice in a row, so that a roll is one slice.
SHORT_CYCLE = 2**15
# With more orbits in a span, a copy of their rolls costs a direct sum less than calls for each.
FEW_ORBITS = 4
# Such copies are kept in so many doubles, which the second-level cache nearly holds.
RECENT_VALUES = 2**18
# Up to so many places, a matrix is quicker than the calls for their FFTs, and about as accurate.
MATRIX_PLACES = 130
# Of folded cycles, shorter ones would save less than the calls that it takes to place them in every band.
MOST_FOLDED = 3
