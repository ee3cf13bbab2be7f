"""Why a step cannot be taken as it is. The list is in the .pxd."""

CAUSES = {
    Failure.NOT_FINITE: "the error covariance is no longer finite and positive",
    Failure.CANCELLED: "some errors are too many times others for double precision to hold both",
    Failure.ABOVE_CEILING: "the error has grown to twice the signal's own standard deviation",
    Failure.GROWING: "the error keeps growing although readings arrive",
    Failure.INCOMPLETE: "the window recursion needs every reading",
    Failure.LONG_GAP: "the gap is too long for a model of functions to cross step by step",
}
