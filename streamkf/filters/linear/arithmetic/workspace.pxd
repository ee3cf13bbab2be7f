# The scratch space of one step. Filters share it, so that each keeps only its own state.
#
# A step works on the joint vector (lagged states, state, predicted reading). Pointers into it stand
# at the first state, so the lagged states, which only a smoother has, are at negative indices.

cdef enum Form:
    UD
    SQRT
    STANDARD

cdef enum Prior:  # what a step knows before its reading
    PREDICTED
    INFLATED  # predicted, with the initial covariance added
    INITIAL  # the state is forgotten

cdef enum Role:  # of a channel in this step
    ABSENT
    USED
    SETS_LEVEL  # the level moves to the reading, whatever it was before

cdef enum Status:  # in the order of records.STATUSES
    OK
    PARTIAL
    MISSING
    OUTLIER
    RESET
    WARMUP

cdef enum Detail:  # how much of the output covariances is wanted
    LIKELIHOOD  # none
    VARIANCES
    COVARIANCES


cdef struct Workspace:
    Workspace* spare
    int n, k, e, m  # states, channels, estimates, control inputs
    int lead  # room for the lagged states
    int span  # of the joint vector, lagged states and padding included
    int side  # of a padded row of `square`
    int width  # of a padded row of `rows`, in this step
    int factor_size
    Detail detail

    double gap  # since the last reading: steps, or seconds for a model in continuous time
    double scale  # a factor on the sensor's noise
    Prior prior
    int present  # channels
    bint complete  # every channel is used in the ordinary way
    bint repeated  # the gap and the scale are those of the last step
    double* reading  # NaN where absent
    double* inputs
    char* roles
    double* joint
    double* rows  # the joint vector's errors as weighted rows; in the standard form, covariance
    double* weights
    double* square  # the state's factor, unpacked
    double* diagonal  # the weights that go with `square`
    double* views  # the readout times `square`
    double* scratch
    double* priors  # variances before the readings are used

    # A step's outcome is all that does not depend on the reading's value: the gains, and the rest
    # at these offsets. `outcome` is `fresh_outcome`, which is worked out, or the steady state's.
    double* outcome
    double* fresh_outcome
    int at_precisions, at_log_det, at_factor, at_covariances, outcome_size

    double* means  # the estimate, then the forecast
    double* innovation
    double* errors  # forecast less reading, each given the channels after it
    double nis
    double peak  # the watchdog's highest sum after this reading
    int freedom  # the channels that count in `nis`
    Status status
