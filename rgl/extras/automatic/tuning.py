"""The thresholds that `rgl.solve` decides by, each with its reason.

The rates of the machine are in `costs.py` and `strategies.py`. The numbers that say which
factorisation suits a matrix are in `preconditioners/complete.py`.
"""

# The facts
MANY_COLUMNS = 1000  # what a Solver expects, if it is not told
MEMORY_SHARE = 0.7  # of the free memory that factors may take; B can go in batches
ILU_BYTES = 200  # for each entry of an incomplete factorisation, with SuperLU's room to grow
FULLEST_DROP, FULLEST_FILL = 1e-12, 100  # an ILU with these is as good as complete
DOMINANT = 2.02  # if Σ_j |a_ij| / |a_ii| is at most this, multigrid needs about a dozen steps
SMOOTHED = 4.1  # up to this ratio Gauss-Seidel still smooths, as for quadratic elements
MOST_ROWS = 0.9  # the share of the rows that must meet those limits; boundary rows may not
BALANCED = 0.01  # a row whose sum is below this share of its diagonal damps no smooth error
BALANCED_ROWS = 0.5  # if more than this share of the rows are like that, Jacobi is slow
LIKE_UNITS = 2  # if the diagonal varies by at most this factor, the columns are well scaled
SPECTRUM_STEPS = 20  # of Arnoldi, from which the eigenvalues of an operator are estimated
CLUSTER = 0.5  # a cluster's radius over the size of its centre, and so GMRES's rate on it
SURELY_QUICK = 0.05  # seconds; if LU's rough cost is below this, we can afford to regularise
LONG_MESH = 20  # levels of a breadth-first search, beyond which Jacobi cannot cross a mesh in time

# The choice
PATIENCE = 5.0  # seconds; ILU often fails, so it is tried only if all else would take longer
QUICK_POLYNOMIAL = 1e-3  # if 20 steps scale the residual by this, A needs no preconditioner
SPANNED = 500  # up to this order, block GMRES soon spans the whole space
OUTLIER_SHARE, MOST_OUTLIERS = 0.2, 3000  # eigenvalues outside one cluster that a block can hold

# Trials on one column
TRIAL_STEPS = 12  # after which a preconditioner's rate is judged, on the last third of them
FACTOR_TRIAL_STEPS = 3  # the same for factors in single precision, whose steps are expensive
TRIAL_CYCLE = 4  # a trial that promises well goes on, in cycles this many times as long
QUICK_START = 0.75  # a mean rate that promises well, even if the last steps gained little
SLOWEST_JACOBI = 0.8  # Jacobi fails its trial at a slower rate, which would soon worsen
SLOWEST = 0.95  # the same for any other preconditioner
SLOWEST_FACTORS = 0.3  # and for factors, which could be made anew instead
MOST_LOST_PIVOTS = 30  # each pivot that cancels to rounding error costs about one step
KEPT_TRIAL = 1 / 8  # judge an old M after this share of the steps that a new one would cost

# Auxiliary solves
AUXILIARY_STEPS, AUXILIARY_RESTART, AUXILIARY_GAIN = (
    300,
    100,
    0.05,
)  # one column affords long cycles
BRIEF_STEPS, BRIEF_RESTART = 200, 20  # a preconditioner that has passed its trial needs no more
AUXILIARY_MEMORY = 0.4  # of what is free, since the basis may be flexible and so twice as large
AUXILIARY_SKETCH_FROM = 60  # steps; in a shorter cycle, a sketch does not pay for its drawing

# Attempts on B
RESTART, LONG_RESTART = 30, 300  # the second is for the last resort, and for block GMRES
FACTOR_RESTART = 10  # with factors, GMRES needs few steps, and keeps two blocks for each
STALL = 0.5  # while there is another strategy to try, a cycle must lower the residual this much
SINGLE_STALL = 0.05  # a cycle in single precision must gain this, or double takes over
LEAST_GAIN = 0.01  # the least gain of a last resort, if A is singular or rounding is in the way
TIE = 1.01  # residuals within this factor are as good as each other, so the smaller X is taken
FINE = 1e-10  # a relative residual below this, if it is rounding error, is no fault of the strategy
OUT_OF_REACH = 10  # if that is still this many times the tolerance, no strategy can meet it
DIRECT_STEPS = 4  # additions of M R to X, before GMRES takes over
DIRECT_GAIN = 1e-3  # if adding M R does this well, a step of GMRES could do no better
SINGLE_FROM = 2**20  # bytes in a block; for less, single-precision cycles are not worth compiling
SINGLE_RANGE = 1e15  # entries beyond this, or below its inverse, would overflow in their products
SKETCH_FROM = 8  # sketch only if n is at least this many times the sketch's size

# The error estimate, and singular matrices
RESOLVED = 1e-3  # the residual for a random column, which has about 1 in each direction
SUSPECT = 1e9  # if ‖A⁻¹‖ ‖A‖ seems to exceed this, a null vector is looked for
ROUNDINGS = 4  # we take the rounding error of A x to be at most this times eps |A| |x|
NULL = 1e-14  # a singular value this far below the largest may be rounding error
NULL_AMONG_MANY = 1e-12  # the same for several, whose errors grow as they are made orthogonal
NULL_PASS = 1e-10  # each of the two solves for a null vector w scales A w by this
NULL_ROUNDINGS = 2  # assembly is taken to leave errors of up to so many eps in the entries of A
NULL_ERRORS = 1e-20  # what the errors of two null vectors, each up to NULL_PASS, leave in uᴴ A w
NULLITIES = (8, 64)  # null vectors that are looked for at first, and at most
NULL_CORE = 0.5  # entries of a null vector above this share of its largest are not just error
NULL_BLOCKS = 12  # the search for them holds this many blocks of that width in memory
FIRST_GUESS = 0.02  # the relative residual at which A⁻¹ r is first looked at
NOISE = 1e3  # a residual within this many rounding errors is taken to be random
SUSPICIOUSLY_LOW = 0.25  # below this share of its mean, A⁻¹ r may have missed a direction
MOSTLY_ERROR = 0.3  # above this estimate, ‖X‖ says nothing of the size of the solution
DAMPING = 1e-7  # in Tikhonov's regularisation: singular values far below this count as zero
INFLATED = 1e4  # if |A| |X| is this many times B, a null space may make up most of X
IN_RANGE = 1e-3  # the share of a least-squares residual that may lie in the range of A
IN_RANGE_BY_ROUNDING = 0.1  # or up to this, if it is rounding error; that adds 0.5% to its norm
ORTHOGONAL = 1e-6  # a least-squares residual has ‖Aᴴ r‖ at least this far below ‖A‖ ‖r‖
