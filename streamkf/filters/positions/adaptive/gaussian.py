"""`filters/reference.py` written out for the state (p, v, b): position, velocity and error.

East and north follow one model, so they share one covariance, and each mean is a complex number.
"""


class TrackTransition:
    """F = [[1, travel, 0], [0, persistence, 0], [0, 0, memory]], and the entries of Q."""

    def __init__(self) -> None:
        self.travel = self.persistence = self.memory = 0.0
        self.pp = self.pv = self.vv = self.bb = 0.0


class TrackGaussian:
    def __init__(self) -> None:
        self.p = self.v = self.b = 0j
        self.pp = self.pv = self.pb = self.vv = self.vb = self.bb = 0.0

    def predict(self, last: "TrackGaussian", move: TrackTransition) -> None:
        """Become F m and F P F' + Q, of the `last` state."""
        f, g, h = move.travel, move.persistence, move.memory
        self.p, self.v, self.b = last.p + f * last.v, g * last.v, h * last.b
        self.pp = last.pp + 2 * f * last.pv + f * f * last.vv + move.pp
        self.pv = g * (last.pv + f * last.vv) + move.pv
        self.pb = h * (last.pb + f * last.vb)
        self.vv = g * g * last.vv + move.vv
        self.vb = g * h * last.vb
        self.bb = h * h * last.bb + move.bb

    def fix_variance(self, white: float) -> float:
        """S = H P H' + R for a fix, which is p + b and white noise. The least R keeps four
        digits of P when the forecast is vastly less sure than the fix."""
        return self.pp + 2 * self.pb + self.bb + max(white, 1e-12 * self.pp)

    def condition_on_fix(self, innovation: complex, S: float) -> None:
        self._condition(innovation, S, self.pp + self.pb, self.pv + self.vb, self.pb + self.bb)

    def condition_on_velocity(self, innovation: complex, S: float) -> None:
        self._condition(innovation, S, self.pv, self.vv, self.vb)

    def _condition(self, innovation: complex, S: float, p: float, v: float, b: float) -> None:
        """m + K ν and P − K S K', where K = (p, v, b) / S."""
        kp, kv, kb = p / S, v / S, b / S
        self.p += kp * innovation
        self.v += kv * innovation
        self.b += kb * innovation
        self.pp, self.pv, self.pb = self.pp - kp * p, self.pv - kp * v, self.pb - kp * b
        self.vv, self.vb, self.bb = self.vv - kv * v, self.vb - kv * b, self.bb - kb * b

    def smoothed(self, later: "TrackGaussian", move: TrackTransition) -> "TrackGaussian":
        """m + J (mˢ − m⁻) and P + J (Pˢ − P⁻) J', where J = P F' (P⁻)⁻¹ has rows p, v and b."""
        ahead, own = TrackGaussian(), TrackGaussian()
        ahead.predict(self, move)
        f, g, h = move.travel, move.persistence, move.memory
        p = ahead._solve(self.pp + f * self.pv, g * self.pv, h * self.pb)
        v = ahead._solve(self.pv + f * self.vv, g * self.vv, h * self.vb)
        b = ahead._solve(self.pb + f * self.vb, g * self.vb, h * self.bb)
        own.p = self.p + later._dot(p) - ahead._dot(p)
        own.v = self.v + later._dot(v) - ahead._dot(v)
        own.b = self.b + later._dot(b) - ahead._dot(b)
        own.pp = self.pp + later._form(p, p) - ahead._form(p, p)
        own.pv = self.pv + later._form(p, v) - ahead._form(p, v)
        own.pb = self.pb + later._form(p, b) - ahead._form(p, b)
        own.vv = self.vv + later._form(v, v) - ahead._form(v, v)
        own.vb = self.vb + later._form(v, b) - ahead._form(v, b)
        own.bb = self.bb + later._form(b, b) - ahead._form(b, b)
        return own

    def earlier(self, seconds: float) -> "TrackGaussian":
        """Where it came from, if it kept its velocity."""
        move, own = TrackTransition(), TrackGaussian()
        move.travel, move.persistence, move.memory = -seconds, 1.0, 1.0
        own.predict(self, move)
        return own

    def _solve(self, p: float, v: float, b: float) -> tuple[float, float, float]:
        """P⁻¹ (p, v, b), by elimination. The least share keeps a singular P from dividing by 0."""
        vp, bp = self.pv / self.pp, self.pb / self.pp
        vv, vb = max(self.vv - vp * self.pv, 1e-12 * self.vv), self.vb - vp * self.pb
        bb = max(self.bb - bp * self.pb - vb * vb / vv, 1e-12 * self.bb)
        z = (b - bp * p - vb / vv * (v - vp * p)) / bb
        y = (v - vp * p - vb * z) / vv
        return p / self.pp - vp * y - bp * z, y, z

    def _dot(self, x: tuple[float, float, float]) -> complex:
        return x[0] * self.p + x[1] * self.v + x[2] * self.b

    def _form(self, x: tuple[float, float, float], y: tuple[float, float, float]) -> float:
        """x' P y"""
        return (
            x[0] * (self.pp * y[0] + self.pv * y[1] + self.pb * y[2])
            + x[1] * (self.pv * y[0] + self.vv * y[1] + self.vb * y[2])
            + x[2] * (self.pb * y[0] + self.vb * y[1] + self.bb * y[2])
        )
