"""When the solver stops, and how much work it may do.

A *criterion* is −2 times a log-likelihood, so a change of 1 is that of one standard error.
A *distance* is the length of the Gauss-Newton step in standard errors. Neither has a unit.
"""

# The variance step

# Newton's method doubles the digits, so after a gain this small one more step leaves rounding.
LAST_GAIN = 1e-9
# While θ is far from its goal a rough step will do, but this much gain would mislead the next.
ROUGH_GAIN = 0.1
# A climb that rounding stops with less than this in sight is within 0.003 standard errors.
ACCEPTED_GAIN = 1e-5
# The criterion is a sum over the points, and its relative rounding is a few times 2⁻⁵².
CRITERION_ROUNDING = 4e-15
# Steps are in the logarithm of a variance. The quadratic model is worthless beyond the first of
# these, and needs no check within the second. The third changes nothing that can be measured.
LONGEST_STEP, SHORT_STEP, VANISHING_STEP = 5.0, 0.25, 1e-9
# A climb takes about ten passes; one to the floor of an unbounded likelihood, a few dozen.
MOST_PASSES = 400
# Curvature is kept above this, relative to an unknown's own, so that a ridge gives a finite step.
FLAT = 1e-10
# A scatter's variance stops at this share of its series' mean square, which no data can show.
SCATTER_FLOOR = 1e-18
# A climb may end this many times above that floor. A stratum has collapsed if even its shift or
# tilt leaves it within the second factor.
AT_FLOOR, COLLAPSED = 16, 1e7

# The search for other maxima

# Criteria closer than this belong to one maximum, since a climb may stop that far below it.
SAME = ACCEPTED_GAIN
# With this many series in every group, no one of them can make a maximum of its own.
CROWD = 20
# Multiplications that a Newton step may spend on a whole batch of starts: some milliseconds.
SEARCH_BUDGET = 3e7
# Each hop to a neighbouring maximum must improve on the last, and seldom do more than two.
MOST_HOPS = 6
# A weight this much smaller or larger than the rest is as good as none or all.
DECISIVE = 1e6
# A pool has a second maximum where its levels, slopes and scatter ask for different curves. Their
# mean squares about those curves then differ by more than this factor.
SAME_STORY = 2
# From such estimates Newton's method takes three or four passes.
MOST_POOLED_PASSES = 10

# The alternation

# The distance that is aimed at. Numerical derivatives hold fewer digits than exact ones.
AIM_IF_EXACT, AIM_IF_NUMERICAL = 2e-8, 1e-6
# The distance that will do when rounding or a noisy model allows no better: it shows in no
# digit that is reported.
NEAR = 2e-3
# Plain steps stay on the branch that the start chose, such as which exponential is the fast one.
# A fit whose trials fall short this often crawls along a valley, and turns to variable projection.
MOST_SETBACKS = 30
# NIST's slowest problems take several hundred rounds.
MOST_ROUNDS = 1500
# Better variances move θ, which may show better ones yet. Seldom does that happen twice.
MOST_SEARCHES = 3
# Squares that are this small a share of the response's have lost five digits to subtraction.
CANCELLATION = 1e-10

# The parameter step

# Moré's limits on the ratio of a step's actual to its promised gain.
ACCEPTED_RATIO, POOR_RATIO, GOOD_RATIO = 1e-4, 0.25, 0.75
# Each try quarters the trust region, so this many leave nothing of any radius.
MOST_TRIES = 60
# With pivots above this share of their columns, a plain solve is as good as the SVD.
REGULAR_PIVOT = 1e-6
# Dividing by less than this may overflow.
LEAST_DIVISOR = 1e-290
# The relative rounding of a model's values, with room for a long formula.
MODEL_ROUNDING = 1e-12

# Restarts

# A model that leaves this many times a straight line's squares has probably caught a pole.
POOR_FIT = 4
# A restart must gain this much, in the criterion or as a share of the squares, to be news.
BETTER_RESTART = 1e-3

# The robust fit

# Weights converge linearly, as EM does. One that changes by less moves no reported digit.
ACCEPTED_WEIGHT_CHANGE = 1e-5
# The jackknife needs only two digits of each change of θ.
LEAVE_OUT_WEIGHT_CHANGE = 1e-4
# Weights that stop at the accepted change leave the criterion this uncertain.
SAME_IF_ROBUST = 1e-4
# Rounds of weights in one variance step. An ordinary fit takes a few hundred.
MOST_WEIGHT_ROUNDS = 2000
# Rounds of weights in one climb of a non-linear model, whose every round may take the above.
MOST_EFFORT = 8000

# What the data can tell apart

# The least singular value of a Jacobian with unit columns. NIST's Filip problem, which is sound,
# reaches 2e-10. Numerical derivatives are too rough to tell that from 0.
SINGULAR_IF_EXACT, SINGULAR_IF_NUMERICAL = 1e-13, 2e-9
# A share of the information, or a degree of freedom, that is this small is rounding.
NO_INFORMATION = 1e-11
# A parameter whose column is this short has run off to where its derivative underflows.
NO_EFFECT = 1e-110
# A smaller component of a null direction is the error of numerical derivatives.
TAKING_PART = 1e-5
# Strata whose N or P agree to this share were measured alike, and differ by rounding.
SAME_SIZE = 1e-9
# Along a ridge the criterion is constant, so holding a variance there costs only rounding.
NO_LOSS = 1e-7
