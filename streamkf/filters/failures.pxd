cpdef enum Failure:  # why a step cannot be taken as it is
    NO_FAILURE
    NOT_FINITE
    CANCELLED
    ABOVE_CEILING
    GROWING
    # These two are no fault of the model.
    INCOMPLETE
    LONG_GAP
