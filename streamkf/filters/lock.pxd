cimport cython
from cpython.pythread cimport PyThread_get_thread_ident


@cython.final
cdef class Lock:
    cdef long owner
    cdef int depth, waiting

    cdef int wait(self) except -1


# No Python runs between the test and the taking, so the GIL makes the two one.
cdef inline int acquire(Lock lock) except -1:
    cdef long thread = PyThread_get_thread_ident()
    if lock.owner != thread if lock.depth else lock.waiting:
        lock.wait()
    lock.owner = thread
    lock.depth += 1
    return 0


cdef inline void release(Lock lock) noexcept:
    lock.depth -= 1
