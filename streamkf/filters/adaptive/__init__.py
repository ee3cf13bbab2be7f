"""The filter that needs no model. `channel.py` takes a reading through its parts, in order.

    faults/     which readings to believe
    estimate/   the signal, told from the noise
    forecast/   the reading at the horizon, and its interval
    smoother/   a whole record, with hindsight

Decisions are plain Python, compiled as they stand with the C types of the .pxd file beside them.
Arithmetic on arrays is plain NumPy, and has a compiled form of the same name in `kernels/`.
"""
