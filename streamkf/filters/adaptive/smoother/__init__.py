"""A channel's whole record, each reading judged and estimated from all the others.

passes.py          the filter, run forwards and backwards
flags.py           the faults, on which the two directions agree
interpolation.py   the gaps, and the places of the faults
channel.py         the three together
"""
