"""How every plot looks."""

from typing import Any

READING, ESTIMATE, OUTLIER, GAP, FAINT = "#7b8798", "#1668c7", "#cb2f34", "#e9ecf1", "#5d6a7e"
FORECAST, ALERT, RAISED = "#d97a06", "#a21caf", "#f5e0f7"
BAND, CROWD = "#c3daf4", "#bcc3ce"
FLAG_MARKS = {
    "suspect": ("o", "#1a2230"),
    "shift": ("D", "#15803d"),
    "spike": ("x", OUTLIER),
    "stuck": ("_", OUTLIER),
    "range": ("+", OUTLIER),
    "outlier": ("x", OUTLIER),  # of a record with no flags
}

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "font.size": 9,
    "text.color": "#1a2230",
    "axes.edgecolor": "#aab3c0",
    "axes.labelcolor": FAINT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#e6eaf0",
    "grid.linewidth": 0.7,
    "xtick.color": "#aab3c0",
    "ytick.color": "#aab3c0",
    "xtick.labelcolor": FAINT,
    "ytick.labelcolor": FAINT,
    "legend.frameon": False,
    "lines.solid_capstyle": "round",
    "agg.path.chunksize": 2000,
    "svg.fonttype": "none",  # text stays text, which can be searched and edited
    "svg.hashsalt": "streamkf",  # the same input gives the same file
}


def caption(text: str, longest: int = 48) -> str:
    """The text on one line of limited length, with nothing that XML forbids."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in text)
