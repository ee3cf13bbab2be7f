"""Recompute the published examples beside the published figures: python -m tools.reproduce

Exits with 1 if any differs.
"""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import streamkf
from streamkf import ARProcess, DivergenceError, Filter, ModelError
from streamkf.filters.linear.report import examine
from tools import papers


class Line(NamedTuple):
    what: str
    ours: str
    expected: str
    agrees: bool


def figure(what: str, ours: object, expected: object, digits: int = 3) -> Line:
    agrees = np.allclose(ours, expected, rtol=0, atol=0.51 * 10.0**-digits)
    return Line(what, str(np.round(ours, digits).tolist()), str(expected), agrees)


def refusal(what: str, build: Callable[[], object], number: str) -> Line:
    try:
        build()
    except ModelError as error:
        digits = len(number.partition(".")[2])
        named = [f"{float(x):.{digits}f}" for x in re.findall(r"-\d+\.\d+", str(error))]
        return Line(what, f"refused: {error}", number, number in named)
    return Line(what, "accepted", number, False)


def first_example() -> Iterator[Line]:
    model = papers.mild()
    report, window = examine(model), Filter(model, "window")
    window.run(streamkf.simulate(model, 21).readings)
    yield figure("A1", -model.signal.coefficients[0], [[-0.964, -0.002], [-0.247, -0.571]])
    yield figure("chol G", np.linalg.cholesky(model.signal.innovation), [[0.729, 0], [0.398, 1.23]])
    yield figure("largest roots", [roots[0] for roots in report["roots"].values()], [0.904, 0.895])
    gamma, first, second = window.cross_covariances
    yield figure("γ at t = 20", gamma, [[0.486, 0.136], [0.136, 0.644]])
    yield figure("K[1]", first, [[0.361, 0.082], [0.077, 0.468]])
    yield figure("K[2]", second, [[0.247, 0.113], [0.108, 0.254]])
    yield traces(report, [1.12958, 1.12565])


def traces(report: dict, expected: list[float]) -> Line:
    ours = [np.trace(report[method]["covariance"]) for method in ("window", "steady")]
    return figure("trace γ, window and exact", ours, expected, 5)


def second_example() -> Iterator[Line]:
    yield refusal("as printed", lambda: papers.harsh_signal(1.0), "-2.42")
    yield traces(examine(papers.harsh()), [3.22616, 1.76501])
    report = examine(papers.window_diverges())
    converges = report["window"]["converges"]
    yield Line("a pair made to diverge: converges", str(converges), "False", not converges)
    yield figure("its exact filter", np.trace(report["steady"]["covariance"]), 1.74407, 5)


def third_example() -> Iterator[Line]:
    lags = np.array(papers.harsh_noise(0.2))
    yield refusal("as printed", lambda: ARProcess(autocovariances=lags), "-0.072")
    toeplitz = np.block([[lags[0], lags[1]], [lags[1].T, lags[0]]])
    weights = np.linalg.solve(toeplitz, np.hstack(lags[1:]).T).T
    process = ARProcess(np.hsplit(weights, 2), np.eye(2))
    yield figure(
        "R(0) with G = I", process.autocovariances(0)[0], [[30.411, -0.289], [-0.289, 1.609]]
    )


def scalar_gains() -> Iterator[Line]:
    # With unit observation and noise, the gain equals the error variance.
    gains = Filter(papers.scalar()).run(streamkf.simulate(papers.scalar(), 50).readings).covariance
    yield figure("first gains: 2/3, 4/7, 9/16", gains[:3, 0, 0], [0.6667, 0.5714, 0.5625], 4)
    yield figure("limit", gains[-1, 0, 0], 0.5616, 4)


def armse(delta: float, runs: int) -> dict[str, float | None]:
    """For each form, over steps 1 to 1000. None where the watchdog stopped it."""
    model = papers.ill_conditioned(delta)
    records = [streamkf.simulate(model, 1001, seed) for seed in range(runs)]

    def error(method: str) -> float | None:
        try:
            errors = [
                Filter(model, method, on_divergence="stop").run(readings).mean - truth
                for readings, truth in records
            ]
        except DivergenceError:
            return None
        return float(np.sqrt((np.array(errors)[:, 1:] ** 2).sum(axis=2).mean()))

    return {method: error(method) for method in ("ud", "sqrt", "standard")}


def delta_table(runs: int = 100) -> Iterator[Line]:
    for power in range(2, 18):
        errors = armse(10.0**-power, runs)
        shown = (
            f"{m} {'caught by the watchdog' if e is None else f'{e:.4f}'}"
            for m, e in errors.items()
        )
        within = [None if e is None else 0.165 <= e <= 0.180 for e in errors.values()]
        agrees = within[:2] == [True, True] and within[2] is not False
        # Beyond 1e-15, 1.1 + δ is 1.1 and the noise is below the readings' last digit.
        expected = "0.165 to 0.180" if power <= 15 else "as it comes"
        yield Line(f"δ = 1e-{power}", ", ".join(shown), expected, agrees or power > 15)


SECTIONS = {
    "AR signal in AR noise, example 1": first_example,
    "Example 2": second_example,
    "Example 3": third_example,
    "The scalar filter": scalar_gains,
    "ARMSE of the ill-conditioned pairwise model, 100 runs": delta_table,
}


def main() -> int:
    logging.disable(logging.WARNING)
    failures = 0
    for title, section in SECTIONS.items():
        print(f"\n{title}")
        for line in section():
            print(
                f"  {'ok  ' if line.agrees else 'FAIL'} {line.what}: {line.ours}  ({line.expected})"
            )
            failures += not line.agrees
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
