"""What the filter is told of one fix. A point of the plane is a complex number, x + iy."""

from math import nan


class Fix:
    def __init__(self) -> None:
        self.present = False  # a row may have no position
        self.position = 0j
        self.sigma = 1.0  # metres on each axis, as stated
        self.states_sigma = False  # or that is a guess, from an HDOP or from nothing
        self.usual_sigma = 1.0  # at most that
        self.excess_variance = 0.0  # where it states a far worse accuracy than is usual
        self.stated_speed = nan
        self.stated_direction = 0j  # of length 1, if the fix has a course
        self.speed, self.direction = nan, 0j  # the same, once the track has borne them out
        self.gap = 1.0  # seconds since the row before
        self.gap_error = 0.0  # how wrong that may be, as a share of it
        self.noise_memory = 0.0  # the correlation of the AR error over the gap
        self.creep = 0.0  # the share of that error's variance that the position gains
        self.timed = True
        self.after_pause = False
        self.false_cost = 0.0  # -log of the probability that it is false
