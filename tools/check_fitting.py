"""Hold fitting to its promises: python -m tools.check_fitting [FOLDER] [--seeds N] [--more]

FOLDER holds the public recordings that docs/accuracy.md lists; without it those checks are left
out. Exits with 1 if any check fails.
"""

import argparse
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import streamkf
from tools.fitting_cases import MIXTURES, arima_ratio, best_arima, column, our_ratio

Check = tuple[str, bool]

SERIES = {
    "coops-8729108.csv": ["Water Level"],
    "ndbc-46097-historical.txt": ["WSPD", "PRES", "ATMP", "WTMP"],
    "dwd-pressure.txt": ["P0"],
    "jena-roof.csv": ["T (degC)"],
}
MORE_SERIES = {
    "ndbc-44013-realtime.txt": ["WSPD", "GST", "PRES", "WTMP"],
    "jena-roof.csv": ["p (mbar)", "rh (%)", "wv (m/s)"],
    "toa5-gcnet.dat": ["Asp_temp_L", "Pressure_L", "WindSpeed_S_L"],
    "usgs-03401385.rdb": ["02_00065", "03_00010"],
    "inmet-a834.csv": ["TEMPERATURA DO AR - BULBO SECO, HORARIA (°C)"],
}


def simulations(seeds: range) -> Iterator[Check]:
    for name, mixture in MIXTURES.items():
        ratios, coverages = [], []
        for seed in seeds:
            readings, signal = mixture.draw(5000, seed)
            ours = streamkf.Filter(streamkf.fit(readings)).run(readings)
            ideal = streamkf.Filter(mixture.model()).run(readings)
            errors = ours.mean[:, 0] - signal
            ratios.append(np.mean(errors**2) / np.mean((ideal.mean[:, 0] - signal) ** 2))
            coverages.append(np.mean(np.abs(errors) <= 1.96 * ours.std[:, 0]))
        worst, least, most = max(ratios), min(coverages), max(coverages)
        yield (
            f"{name}: MSE up to {worst:.3f} of the true model's, covers {least:.1%} to {most:.1%}",
            worst <= 1.15 and least >= 0.90 and most <= 0.98,
        )


def speed() -> Iterator[Check]:
    readings, _ = MIXTURES["swell, correlated noise"].draw(5000, 0)
    seconds = []
    for search in (streamkf.fit, best_arima):
        search(readings[:100])  # so that neither pays for its imports
        began = time.process_time()
        search(readings)
        seconds.append(time.process_time() - began)
    ours, theirs = seconds
    text = f"{ours:.2f} s of CPU against {theirs:.1f} s: {ours / theirs:.3f} of it"
    yield text, ours <= theirs / 5


def forecasts(folder: Path, series: dict[str, list[str]]) -> Iterator[Check]:
    ratios = []
    for name, channels in series.items():
        for channel in channels:
            values = column(folder / name, channel)
            ratios.append((our_ratio(values), arima_ratio(values)))
            ours, theirs = ratios[-1]
            yield f"{name} {channel}: {ours:.3f} (ARIMA {theirs:.3f})", ours <= 1.03
    ours, theirs = np.exp(np.log(ratios).mean(axis=0))
    yield f"geometric mean: {ours:.4f} (ARIMA {theirs:.4f})", ours <= theirs


def nile(folder: Path) -> Iterator[Check]:
    volumes = column(folder / "nile.csv", "volume")
    model = streamkf.fit(volumes, signal_order=0, noise_order=0, differences=1)
    for name, published in (("noise", 15099), ("signal", 1469.1)):
        found = getattr(model, name).innovation.item()
        yield f"{name}: {found:.1f} ({published})", abs(found / published - 1) <= 0.01


def hurricane(folder: Path) -> Iterator[Check]:
    levels = column(folder / "coops-8729108.csv", "Water Level")
    worst = 0.0
    for start in range(0, 400, 40):  # the model that meets the surge depends on the start
        readings = ({"level": level} for level in levels[start:].tolist())
        for record in streamkf.filter_stream(readings):
            if (level := record["reading"]["level"]) is not None:
                worst = max(worst, abs(record["estimate"]["level"] - level))
    yield f"from ten starts, at most {worst:.2f} ft from a reading (0.75)", worst <= 0.75


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.check_fitting", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seeds", type=int, default=5, help="for each simulated model")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--more", action="store_true", help="forecast further series too")
    options = parser.parse_args()
    folder = options.folder
    if folder is not None and not folder.is_dir():
        parser.error(f"{folder} is not a folder")
    seeds = range(options.first_seed, options.first_seed + max(options.seeds, 1))
    sections = {
        f"5,000 simulated readings, {len(seeds)} seeds each": simulations(seeds),
        "Choosing a model for 5,000 readings, against the ARIMA search": speed(),
    }
    if folder is None:
        print("No folder of recordings was given, so only simulations are checked.")
    else:
        sections["The Nile's variances (Durbin and Koopman)"] = nile(folder)
        sections["A hurricane, with no model"] = hurricane(folder)
        sections["One-step RMSE on the second half, over persistence"] = forecasts(folder, SERIES)
        if options.more:
            sections["The same on further series"] = forecasts(folder, MORE_SERIES)
    logging.disable(logging.WARNING)
    failures = 0
    for title, checks in sections.items():
        print(f"\n{title}")
        for text, holds in checks:
            print(f"  {'ok  ' if holds else 'FAIL'} {text}", flush=True)
            failures += not holds
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
