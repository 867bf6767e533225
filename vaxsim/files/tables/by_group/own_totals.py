"""Checks a table by group against the totals that it states, in a row or in a column."""

import contextlib

import numpy as np

from vaxsim.errors import InputError, shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import GroupTable, are_ages
from vaxsim.files.tables.selection import match_key
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

_LABEL_ROLES = ("labels", "summed over")
_MISMATCH = "The groups were used; check that none is missing"
_MAX_DECIMALS = 3  # of numbers whose rounding is allowed for
# Among this many groups, one that is within this fraction of all the others may be their total.
_MIN_GROUPS, _NEAR = 6, 0.03


def without_total_rows(
    groups: GroupTable, label_columns: tuple[int, ...], indices: list[int]
) -> tuple[GroupTable, GroupTable]:
    """Return the rows of the groups, and the rows of totals that can be checked against them.

    `indices` are the columns of values. A row with no label must be the total.
    """
    is_total = groups.total_rows(*label_columns)
    for column in (groups.columns[i] for i in label_columns):
        is_blank = column.mask(not text for text in column.texts) & ~is_total
        if not is_blank.any():
            continue
        parts = groups[~is_blank & ~is_total]
        if groups.options.totals is not None or not _is_sum(parts, groups[is_blank], indices):
            raise groups.table.error(
                int(groups.lines[is_blank][0]),
                f"the row has no label under '{shorten(column.name)}'",
                "Give it one. If it is a total, list '' under 'totals'.",
            )
        is_total |= is_blank
    parts = groups[~is_total]
    groups.log.skipped["that are totals"] += int(is_total.sum())
    for i in label_columns:
        column = groups.columns[i]
        dropped = set(column.texts) - set(parts.columns[i].texts)
        groups.guessed_totals.update(dict.fromkeys(sorted(dropped)))
        is_total &= column.mask(x not in dropped or _is_of_everyone(x) for x in column.texts)
    for i in indices:
        is_total &= groups.columns[i].mask(map(cells.is_number, groups.columns[i].texts))
    return parts, groups[is_total]


def without_total_columns(
    groups: GroupTable, indices: list[int], among_ages: bool
) -> tuple[list[int], list[int]]:
    """Return the columns of the groups, and the columns of totals that can be checked."""
    names = {i: groups.columns[i].name for i in indices}
    stated = [i for i in indices if groups.is_total(names[i], among_ages)]
    groups.guessed_totals.update(dict.fromkeys(names[i] for i in stated))
    checked = [i for i in stated if groups.has_numbers([i]) and _is_of_everyone(names[i])]
    return [i for i in indices if i not in stated], checked


def numbers_of(totals_table: GroupTable, indices: list[int]) -> Array:
    """Return totals as [row, column], or none if their decimal mark is in doubt."""
    if len(totals_table.lines) and indices:
        with contextlib.suppress(InputError):
            return totals_table.numbers(indices)
    return np.zeros((0, len(indices)))


def check(groups: GroupTable, stated: Array, *readings: Array, of: str = "") -> bool:
    """Warn unless the file's total fits the parts, in one of these readings. Return whether so.

    Any of the `stated` totals may be the one, or they may add up to it, as those of the sexes do.
    Unless the parts are people, the total may also be a mean of them. `of` names a matrix's margin.
    """
    if not stated.size or groups.parameter == "birth_rate":  # total fertility is not a plain sum
        return False
    candidates = np.append(stated, stated.sum())
    for parts in readings:
        rounding = _rounding(parts / (groups.options.scale or 1)) * abs(groups.options.scale)
        if np.isclose(parts.sum(), candidates, totals.ROUNDING_TOLERANCE, rounding).any():
            return True
        is_within = (parts.min() <= stated) & (stated <= parts.max())
        if groups.contents != "people" and is_within.any():
            return False
    if not any(text.endswith(_MISMATCH) for text in groups.log.warnings):
        groups.log.warnings.append(
            f"the groups add up to {show(float(readings[0].sum()))}"
            + (f" for '{shorten(of)}'" if of else "")
            + f", and the file's total is {show(float(stated.sum()))}. {_MISMATCH}"
        )
    return False


def _rounding(parts: Array) -> float:
    """Return how far rounding to their decimal places can move the sum of these from a total."""
    places = next((n for n in range(_MAX_DECIMALS + 1) if np.allclose(parts, parts.round(n))), 0)
    return float(10.0**-places * np.sqrt(parts.size + 1)) if places else 0.0


def warn_of_unlabelled_total(groups: GroupTable, people: Array, labels: list[str]) -> None:
    """Warn if one of many groups has about as many people as the rest. Ages are checked later."""
    if len(people) < _MIN_GROUPS or groups.options.totals == [] or (labels and are_ages(labels)):
        return
    row = int(people.argmax())
    if people[row] > 0 and np.isclose(people.sum() - people[row], people[row], rtol=_NEAR):
        name = f"'{shorten(labels[row])}'" if labels else f"number {row + 1}"
        remedy = "list it under 'totals'" if labels else "take it out of the file"
        groups.log.warnings.append(
            f"{name} is about the sum of the others, and was read as one more group. If that is "
            f"right, say 'totals: []'. If it is their total, {remedy}"
        )


def report(groups: GroupTable) -> None:
    """Log which labels were taken for totals, or warn of any under `totals` that the file lacks."""
    guessed = list(groups.guessed_totals)
    if groups.options.totals is not None:
        headings = set(map(match_key, groups.table.header))
        in_rows = [label for label in groups.options.totals if match_key(label) not in headings]
        totals.warn_of_absent_labels(in_rows, groups.columns, groups.log)
        return
    # A code such as 0 may mean both sexes in one column, and be an age in another.
    labelling = [c for c in groups.columns if groups.log.roles.get(c.name) in _LABEL_ROLES]
    is_ambiguous = any(
        sum(label in column.texts for column in labelling) > 1
        for label in guessed
        if cells.is_number(label)
    )
    for line in [line for line in groups.log.assumptions if line.startswith("totals:")]:
        del groups.log.assumptions[line]  # it covers only the rows of one sum
    if guessed and not is_ambiguous:
        names = shorten(", ".join(f"'{label}'" for label in guessed), 200)
        groups.log.assume("totals", guessed, f"the totals are labelled {names}")


def _is_of_everyone(label: str) -> bool:
    """Return whether a total is of all the groups, and not of some ages such as 0-14."""
    band = ages.parse_band(label)
    return band is None or len(band) == 1 or (band.start == 0 and band.stop > 99)


def _is_sum(parts: GroupTable, stated: GroupTable, indices: list[int]) -> bool:
    if not (len(parts.lines) and parts.has_numbers(indices) and stated.has_numbers(indices)):
        return False
    added, total = parts.numbers(indices).sum(), stated.numbers(indices).sum()
    return bool(np.isclose(added, total, rtol=totals.ROUNDING_TOLERANCE))
