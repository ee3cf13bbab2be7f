"""The filter for positions that came with no model.

It is one Kalman filter, of a constant velocity in AR(1) noise, whose two variances are not known
and may change at any fix. A beam search keeps the likeliest histories of them, each with its own
filter. That is the approximate Viterbi inference of Pavlović, Rehg, Cham and Murphy, "A Dynamic
Bayesian Network Approach to Figure Tracking Using Learned Dynamic Models".

    track.py        one receiver: start here. `block.py` takes rows through their tracks
    fix.py          what the filter is told of a fix; `spacing.py` and `doppler.py` check it first
    model.py        the model, for given variances
    gaussian.py     its Kalman filter and smoother
    velocity.py     a stated speed as a measurement
    priors.py       how likely each change is
    hypothesis.py   one history; `odometer.py` measures its length
    beam.py         the search; `candidates.py` chooses the survivors
    floors.py       the least that a fix can cost, by which the search prunes
    backward.py     smoothing along the likeliest history
"""
