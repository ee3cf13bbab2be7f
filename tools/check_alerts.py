"""How well alerts are calibrated with no model, and how much warning they give.

    python -m tools.check_alerts stage-a.csv stage-b.csv --channel value

Each record is backtested at each horizon, with levels that 60% to 97% of its readings lie below.
"""

import argparse
import logging
from pathlib import Path

import numpy as np

from streamkf.backtesting.alerts import BANDS
from streamkf.backtesting.report import results_of
from streamkf.filters.settings import Settings
from streamkf.formats import ReadOptions, Selection, read_readings

SHARES = 0.6, 0.75, 0.85, 0.92, 0.97


def scores(path: Path, channel: str, horizon: str, threshold: float = 0.5) -> list[dict]:
    with path.open("rb") as stream:
        blocks = list(read_readings(stream, path.name, Selection((channel,)), ReadOptions(), print))
    readings = np.concatenate([block.values[:, 0] for block in blocks])
    # Halfway between readings that occur, so that none lies on a level.
    seen = np.unique(readings[np.isfinite(readings)])
    below = np.searchsorted(seen, np.nanquantile(readings, SHARES)).clip(0, len(seen) - 2)
    rules = [f"{channel} > {level}" for level in ((seen[below] + seen[below + 1]) / 2).tolist()]
    given = Settings.parsed(
        horizon=horizon, interval=0.95, alerts=rules, alert_probability=threshold
    )
    (result,) = results_of(None, None, blocks, {horizon: given}, lambda share: None)
    return result["alerts"]


def calibration(alerts: list[dict]) -> np.ndarray:
    """For each band of chances: their mean, the share that came true, and the rows."""
    bands = np.array([list(band.values()) for alert in alerts for band in alert["calibration"]])
    rows, chance, happened = bands.T
    places = np.digitize(chance, BANDS)
    total = np.bincount(places, rows)
    means = (np.bincount(places, rows * part) / total.clip(1) for part in (chance, happened))
    return np.array([*means, total])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--channel", default="value")
    parser.add_argument("--horizon", default="6h")
    parser.add_argument("--alert-probability", type=float, default=0.5)
    given = parser.parse_args()
    logging.getLogger("streamkf").setLevel(logging.ERROR)
    options = given.channel, given.horizon, given.alert_probability
    alerts = [alert for path in given.files for alert in scores(path, *options)]
    for name, row, form in zip(
        ("given", "happened", "rows"), calibration(alerts), (".1%", ".1%", ".0f"), strict=True
    ):
        print(f"{name:9}", *(format(value, f"8{form}") for value in row))
    counts = {
        name: sum(alert[name] for alert in alerts) for name in ("hits", "misses", "false_alarms")
    }
    warnings = np.repeat([a["warning"] for a in alerts], [a["hits"] for a in alerts])
    print(counts, f"warning {np.median(warnings) / 3600:.1f} h" if len(warnings) else "")
    print(f"up for {np.nanmean([alert['up_when_calm'] for alert in alerts]):.0%} of the calm time")


if __name__ == "__main__":
    main()
