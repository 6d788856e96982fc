"""The constants that steer a search. They decide its time and its memory, and never a vector or a digit.

tests/search/test_tuning.py changes each of them, and requires the same results.
"""

# How many bits to ask for (precision.py).

# A choice is tried with so many bits beyond the size of the best term. That usually leaves one candidate.
SELECTION_BITS = 8
# So many bits are added to those that are asked for or expected, which spares many a second attempt.
SPARE_BITS = 4
# The bits rise by this much after the first two failures, which is nearly always enough. Then the rise
# doubles.
FIRST_RISE = 8
# If doubles leave more candidates in doubt than this, the next component starts with more bits too.
FEW_CONTENDERS = 16

# The digits of the criterion (engine/criterion.py).

# The anchor and the drift may each err by as much as is asked for, in units of up to twice the state. So the
# criterion asks for so many bits more, unless the limbs at hand would do without them.
VALUE_BITS = 3
# The bound on the error of a sum over the points is, as measured, over so many times its true error. So the
# midpoint shows how near the criterion is to a change of its last digit, and how many bits that needs.
OVERSTATED = 2**15
# The digits need about so many bits fewer than they have, beyond the bits of a choice.
TAIL_BITS = 9

# The state in doubles (engine/doubles.py).

# The orders of the weights that add under 2^-this of K(0) are left out. That is below the error of an FFT.
DOUBLE_CUT = 50
# A row gets a new unit when its norm, or the inverse of that, passes this. Its fourth power then stays
# finite.
RANGE = 2.0**60
# When rows come or go, the others keep their units unless one grows by this factor. Squares then stay finite.
RESIZE_GROWTH = 2.0**90
# With more values in the state than this, it pays to look for the entries of a quadratic form that count.
TRIM_FROM = 2**16
# Once the error bound passes this share of the summands, it pays to bound the error at each point.
LOOSE_BOUND = 2.0**-32
# That is checked after every so many components.
LOOSE_CHECK_EVERY = 4
# If K(0) is above this, the error is bounded at each point from the start.
SWAMPING = 2**48

# The anchor on limbs, and its drift in doubles (engine/precise.py).

# If there are no more different components to take in, the anchor takes them all, and so lasts longest.
FEW_COMPONENTS = 24
# Otherwise it takes at least this share of them. A step on limbs costs about three in doubles, so that adds
# little, and it buys the bits that spare the next close call from going over the same stretch again.
ANCHOR_SHARE = 1 / 7
# A reference that later components will use gets so many bits more than the present one needs.
LASTING_BITS = 44
# The drift makes a term err by about this, times the sum of the relative weights that it has taken in.
DRIFT_ERROR = 2.0**-51
# That sum stays below this, however few bits are asked for.
MOST_DRIFT = 0.4
# Once the relative weights of all later components add up to less than this, the state counts as settled.
SETTLED = 2.0**-4
# The drift adds up so many steps apart from the older ones. A sum over the places has as many roundings
# anyway.
LATEST_STEPS = 16
# So many moves on limbs are prepared at a time.
MOVES = 16
# Above this K(0), it pays to measure how much smaller the other points are.
LARGE_PEAK = 2**8
# Above this K(0), scaling the rows by their measured size saves about a limb,
MEASURED_PEAK = 2**20
# provided that so many components differ.
MEASURED_FROM = 8
# The rows are measured after every so many moves, in which the bound on them outgrows them by some bits.
MEASURED_MOVES = 4

# How many bits a new anchor is built for (engine/limbbudget.py).

# Once components repeat, each choice needs so many bits more than its weight is small.
REPEAT_BITS = 19
# The limbs approach the last of those needs in steps of this factor, as the repeats may yet settle down.
FORESIGHT = 3
# Weights that more than halve cannot undo an earlier choice, so repeats settle within so many components.
SETTLING = 24
# An anchor that replaces another, after many different components, gets this many times the bits asked for.
GROWTH = 1.3
# Where the kernels differ, an anchor makes way for one with at most this share of its limbs, if that will do.
SHORTER_LIMBS = 0.7

# Memory (engine/state.py).

# Above this n, a search is lean: it trades time for memory, holds one state at a time, and keeps less.
LEAN_POINTS = 2**22
# A lean search drops an anchor of no more components than this as soon as doubles will do.
REBUILD_UNTIL = 8

# Old scores (engine/oldscores.py).

# So many candidates are kept from each FFT. They seldom run out before a new FFT is due anyway.
KEPT_SCORES = 512

# Contenders (engine/contenderroute.py).

# Gathering contenders costs some passes over the points for each, so they should last for so many components.
LIFETIME = 24
# Asking whether they would takes a pass over the later weights, so it waits for this share of those so far.
ASKING_SHARE = 1 / 128
# Their error should stay so many bits below the weight, which is about the distance between the best two.
CONTENDER_BITS = 10
# Doubles hold the rise of their sums to about so many bits.
RISE_BITS = 43
# With more contenders than this, old scores are the cheaper way.
MOST_MEMBERS = 128
# So they are with more rows of the state than this.
MOST_ROWS = 10

# Arrays over the places (lattice/).

# Work on limbs has many temporary arrays, so its spans are at least this many times as short as for doubles.
LIMB_WIDTH = 2
# They are at most this many times as short for each row. In shorter ones, the threads would queue for calls.
WIDEST_ROW = 4
# Cycles that are shorter than this are stored twice in a row, so that a roll is one slice.
SHORT_CYCLE = 2**15
# With more orbits in a span than this, a direct sum copies their rolls in place of making calls for each.
FEW_ORBITS = 4
# Such copies are kept in so many doubles, which the second-level cache nearly holds.
RECENT_VALUES = 2**18
# Up to so many places, a matrix is quicker than the calls for their FFTs, and about as accurate.
MATRIX_PLACES = 130
# So many folded cycles share an inverse transform. Shorter ones would save less than their calls cost.
MOST_FOLDED = 3
