"""A series as one line of text."""

import sys

import numpy as np

from vaxsim.system.graph.operations import Array

_BLOCKS, _ASCII = "▁▂▃▄▅▆▇█", "_.:-=+*#"
_WIDTH = 32


def sparkline(values: Array) -> str:
    """Return bars from 0, or from the least value if that is negative.

    In a long series, each bar is the largest of its values, so that a lone spike shows.
    """
    parts = np.array_split(np.nan_to_num(values), min(len(values), _WIDTH))
    heights = np.array([part.max() for part in parts])
    low = min(heights.min(), 0)
    levels = np.round((heights - low) / (heights.max() - low or 1) * (len(_BLOCKS) - 1))
    is_unicode = (getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")
    return "".join((_BLOCKS if is_unicode else _ASCII)[int(level)] for level in levels)
