"""What a channel has learned, in figures and in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.estimate.autoregression import filled
from streamkf.filters.adaptive.estimate.bank import LEARNED
from streamkf.filters.adaptive.estimate.candidates import CANDIDATES, DAY, SHORTEST_CYCLE, TIDE

SETTLED_AFTER = 200  # readings
SETTLED_SPREAD = 0.08  # of the gain, which lies between 0 and 1
NO_NOISE = 0.97  # a gain above this finds none
LEFT_IN = 0.5  # the clustering at which scatter is said to be the world's
CORRELATED = 0.25
FEWEST_CYCLES = 2.5  # in the history, to see one in its spectrum
PEAK = 12.0  # times the power nearby: by chance, once in some thousands
RINGING = 0.9  # the least modulus of the roots that make a rhythm
TRENDING = 0.6  # the weight of the members with a slope


@dataclass(frozen=True)
class Summary:
    noise: float  # its standard deviation; 0 if none is taken out
    correlation: float
    why_whole: str  # why none is
    patterns: tuple[str, ...]
    gain: float
    settled: bool

    def outline(self) -> list[float]:
        """What must change before it is worth saying again."""
        return [self.noise, len(self.patterns), self.settled]

    def differs_from(self, outline: list[float] | None) -> bool:
        if outline is None or outline[1:] != self.outline()[1:]:
            return True
        return not outline[0] / 2 <= self.noise <= outline[0] * 2

    def __str__(self) -> str:
        noise = self.why_whole or f"noise of {self.noise:.2g}"
        if self.noise and abs(self.correlation) > CORRELATED:
            noise += f", with a correlation of {self.correlation:.1f} from one reading to the next"
        patterns = " and ".join(self.patterns) or "no cycle"
        gain = f"has settled at {self.gain:.2g}" if self.settled else "has not settled yet"
        return f"{noise}; {patterns}; the gain {gain}"


def summarise(channel: Channel) -> Summary | None:
    """None during the warm-up."""
    if channel.warmup is not None:
        return None
    bank, shrinkage = channel.bank, channel.shrinkage
    why_whole = why_left_whole(channel)
    noise = 0.0 if why_whole else math.sqrt(bank.weight @ (bank.table().noise * bank.scale))
    steady = shrinkage.gain_spread < SETTLED_SPREAD or bool(why_whole)
    steady &= shrinkage.count >= SETTLED_AFTER
    gain = 1.0 if why_whole else shrinkage.gain
    return Summary(noise, bank.correlation, why_whole, _patterns(channel), gain, steady)


def why_left_whole(channel: Channel) -> str:
    if channel.moments.is_counter():
        return "a counter, which is left whole"
    if channel.moments.is_intermittent():
        return "bursts from a floor, which are left whole"
    if channel.scatter.clustering > LEFT_IN:
        return "scatter that comes and goes, which is left in as the world's"
    return "no noise that can be told from the signal" if channel.shrinkage.gain > NO_NOISE else ""


def _patterns(channel: Channel) -> tuple[str, ...]:
    bank = channel.bank
    cycles = _cycles(channel)
    found = [{DAY: "a daily cycle", TIDE: "a tide"}[seconds] for seconds in cycles]
    if bank.best == LEARNED and not cycles:
        roots = np.roots([1, *-bank.coefficients])
        ringing = roots[(roots.imag > 0) & (np.abs(roots) > RINGING)]
        steps = math.tau / np.angle(ringing[np.abs(ringing).argmax()]) if len(ringing) else math.inf
        if FEWEST_CYCLES * steps < min(channel.history.count, len(channel.history.changes)):
            found.append(f"a rhythm of its own, of about {steps:.3g} readings")
    if not found and bank.weight @ (bank.table().damping > 0) > TRENDING:
        found.append("a trend")
    return tuple(found)


def _cycles(channel: Channel) -> list[float]:
    """From the history's spectrum. A fast sensor's is too short, and then the bank must tell."""
    period, readings = channel.bank.period, filled(channel.history.readings())
    if readings is None or SHORTEST_CYCLE * period > DAY:
        return []
    if len(readings) * period < FEWEST_CYCLES * DAY:
        seconds = np.array([*(candidate.second for candidate in CANDIDATES), 0])
        if channel.count * period < FEWEST_CYCLES * DAY or channel.bank.weight @ (seconds == 0) > 0:
            return []
        return [TIDE if seconds[channel.bank.best] == TIDE else DAY]
    frequencies = period / DAY, 2 * period / DAY, period / TIDE
    day, half_day, tide = _prominences(np.diff(readings), frequencies)
    tidal = SHORTEST_CYCLE * period < TIDE and tide > max(PEAK, half_day, day / 2)
    return [DAY] * (day > PEAK) + [TIDE] * tidal


def _prominences(changes: Floats, frequencies: tuple[float, ...]) -> Iterator[float]:
    """The power at each of so many cycles a step, over the median of that around it."""
    taper, waves = _taper_and_waves(len(changes), frequencies)
    tapered = (changes - changes.mean()) * taper
    powers = np.abs(np.fft.rfft(tapered)) ** 2
    for frequency, power in zip(frequencies, np.abs(waves @ tapered) ** 2, strict=True):
        at = round(frequency * len(changes))
        around = median(powers[max(at - 10, 1) : at + 11].tolist() or [0.0])
        yield float(power / around) if around > 0 else 0.0


@lru_cache(8)
def _taper_and_waves(length: int, frequencies: tuple[float, ...]) -> tuple[Floats, np.ndarray]:
    return np.hanning(length), np.exp(-1j * math.tau * np.outer(frequencies, np.arange(length)))
