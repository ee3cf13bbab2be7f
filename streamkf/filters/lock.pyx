"""A re-entrant lock that, unlike `threading.RLock`, costs no call while one thread uses it."""

from time import sleep

cimport cython


@cython.final
cdef class Lock:
    cdef int wait(self) except -1:
        """Sleeps at least once, so that a thread which was waiting already has its turn."""
        self.waiting += 1
        try:
            sleep(1e-4)
            while self.depth:
                sleep(1e-4)
        finally:
            self.waiting -= 1
        return 0

    def __enter__(self):
        acquire(self)

    def __exit__(self, *error):
        release(self)
