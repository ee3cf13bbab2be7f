"""A user's function of the state, with a check of all that it gives: compiled, for small arrays."""

import math
import reprlib

import numpy as np

cimport numpy as cnp
from libc.math cimport fmod, isfinite, remainder

from streamkf.errors import ModelError

cnp.import_array()


cdef inline cnp.ndarray copied(object numbers):
    cdef int flags = cnp.NPY_ARRAY_CARRAY | cnp.NPY_ARRAY_ENSURECOPY | cnp.NPY_ARRAY_ENSUREARRAY
    return cnp.PyArray_FROMANY(numbers, cnp.NPY_DOUBLE, 0, 0, flags)


cdef class CheckedFunction:
    """`argument` is its name in the model. Each call gives finite numbers of this `shape`."""

    cdef object function
    cdef str argument
    cdef tuple shape

    def __init__(self, function, argument, *shape):
        if not callable(function):
            raise ModelError(
                f"{argument} must be a function of the state, not {reprlib.repr(function)}; "
                "StateSpaceModel takes matrices"
            )
        self.function, self.argument, self.shape = function, argument, shape

    cpdef cnp.ndarray at(self, state, inputs):
        cdef cnp.ndarray value
        cdef Py_ssize_t i
        try:  # on copies, which it may change
            if inputs is None:
                given = self.function(copied(state))
            else:
                given = self.function(copied(state), copied(inputs))
        except Exception as error:
            raise self.error(f"raised {type(error).__name__}: {error}", state) from error
        try:
            value = None if given is None else copied(given)
        except (TypeError, ValueError, OverflowError):
            value = None
        if value is None:
            raise self.error(f"returned {reprlib.repr(given)}, not real numbers", state)
        if (<object> value).shape != self.shape:
            value = self.reshaped(value, state)
        for i in range(cnp.PyArray_SIZE(value)):
            if not isfinite((<double*> cnp.PyArray_DATA(value))[i]):
                raise self.error("returned " + ("NaN" if np.isnan(value).any() else "infinity"), state)
        return value

    def at_each(self, states, inputs):
        """A row for each row."""
        return np.array([self.at(states[row], inputs) for row in range(len(states))])

    cdef object reshaped(self, value, state):
        """A lone number serves for one, and a vector for one row or column."""
        if value.ndim < len(self.shape) and value.size == math.prod(self.shape) in self.shape:
            return value.reshape(self.shape)
        raise self.error(f"returned shape {value.shape}, but must return {self.shape}", state)

    cdef object error(self, str what, state):
        name = getattr(self.function, "__name__", type(self.function).__name__)
        where = np.array2string(state, precision=6, threshold=12, max_line_width=1000)
        return ModelError(f"the model's {self.argument} function, {name}, {what}, at x = {where}")


cdef class StateFunction(CheckedFunction):
    """f or h. `angles` are the places of the degrees on a circle in what it gives."""

    cdef readonly CheckedFunction jacobian
    cdef readonly list angles

    def __init__(self, function, jacobian, argument, shape, angles):
        CheckedFunction.__init__(self, function, argument, shape[0])
        self.angles = list(angles)
        if jacobian is not None:
            self.jacobian = CheckedFunction(jacobian, f"{argument}_jacobian", *shape)

    def difference(self, value, other):
        """Of its values, or of rows of them: the shorter way round for an angle."""
        return self.on_circle(value - other, -180) if self.angles else value - other

    def wrapped(self, value):
        """With each angle from 0 up to 360."""
        return self.on_circle(value, 0) if self.angles else value

    cdef cnp.ndarray on_circle(self, rows, double least):
        cdef cnp.ndarray out = copied(rows)
        cdef double* numbers = <double*> cnp.PyArray_DATA(out)
        cdef Py_ssize_t at, place, width = self.shape[0]
        for place in self.angles:
            at = place
            while at < cnp.PyArray_SIZE(out):
                numbers[at] = remainder(numbers[at], 360)
                if numbers[at] < least:
                    numbers[at] = fmod(numbers[at] + 360, 360)
                at += width
        return out
