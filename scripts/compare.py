"""Compares the summaries in two folders of output folders: `compare.py ONE OTHER`."""

import sys
from pathlib import Path

import numpy as np

import vaxsim

ALLOWED = 1e-5


def difference(one: Path, other: Path) -> float:
    """The largest in any column, as a share of that column's largest value."""
    ours, theirs = (vaxsim.read_results(folder).summary for folder in (one, other))
    if list(ours) != list(theirs):
        return np.inf
    worst = 0.0
    for name, column in ours.items():
        if column.dtype == object:
            if column.tolist() != theirs[name].tolist():
                return np.inf
        elif not np.array_equal(np.isnan(column), np.isnan(theirs[name])):
            return np.inf
        elif gap := np.nan_to_num(abs(column - theirs[name])).max():
            worst = max(worst, gap / np.nanmax(abs(column)))
    return worst


if __name__ == "__main__":
    one, other = map(Path, sys.argv[1:])
    found = {each.name: difference(each, other / each.name) for each in sorted(one.iterdir())}
    for study, gap in found.items():
        print(f"{study}: {f'differs by {gap:.0e}' if gap else 'identical'}")
    sys.exit(int(max(found.values()) > ALLOWED))
