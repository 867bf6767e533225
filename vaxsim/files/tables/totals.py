"""Prevents double counting when rows are summed.

Agencies often list totals beside their parts. Rows labelled as totals are left out, overlapping age
bands are refused, and rows that look like unlabelled totals get a warning. The key `totals`
lists their labels; without it, they are guessed here.

The arrays have one element for each row, as in `entries.Entries`. Rows with the same `key` belong
to one time or group, and are to be summed. A stratum is the set of rows that share a key and every
label but the one being examined.
"""

import re
from collections.abc import Sequence

import numpy as np

from vaxsim import limits
from vaxsim.errors import shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.columns import Column, Indices, Mask, combine_codes
from vaxsim.files.tables.reading_log import ReadingLog, as_yaml
from vaxsim.files.tables.selection import match_key
from vaxsim.files.tables.table import Table
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count, show

ROUNDING_TOLERANCE = 0.005  # relative difference allowed between a total and the sum of its parts
_EQUALITY_TOLERANCE = 0.001  # the same, for recognising a total by its values alone
_NEAR_TOLERANCE = 0.05  # the same, for a row that is well above each of the others
_MAX_PART = 0.9  # of such a row, that any other may be
_MIN_SUSPECT_FRACTION = 0.9  # of the sums in which a row must equal the rest, to get a warning
_LABELS_EXAMINED = 200

_SUM_WORDS = (
    "total|totals|totale|totales|totaal|totalt|tot|subtotal|sum|summe|gesamt|insgesamt|overall"
    "|ensemble|razem|ogolem|yhteensa|всего|итого"
)
_ALL_WORDS = "all|alle|alla|tous|toutes|todos|todas|tutti|tutte|both|ambos"
# Matches a folded label. The four lines match, in turn:
# - `total`, `all ages` and `total 12+`, but not `all other`;
# - `england (total)`;
# - single words such as `persons` and `national`;
# - Chinese, Japanese and Korean labels such as `合計` and `全国`.
_TOTAL_LABEL = re.compile(
    rf"(?:{_SUM_WORDS}|{_ALL_WORDS})(?: (?!other|else|remaining|unknown|autres).*)?"
    rf"|.* \(?(?:{_SUM_WORDS})\)?"
    r"|allages?|bothsexes|persons|any|combined|national|nationwide|world|global"
    r"|.*(?:[合総总總小累][計计数數])|計|全国|全國|全体|全部|全年齢|男女計|합계"
)
# Matches a folded label that may be a name, as `all saints` is, unlike `all regions` or `all 12+`.
_TOTAL_OR_NAME = re.compile(
    rf"(?:{_ALL_WORDS}) (?!.*(?:\d|\b(?:{_SUM_WORDS}|(?:age|group|region|area|district|state"
    r"|province|cause|case|type|adult|person|vaccine|dose|gender|race)s?|sexes|people|countries)\b)).*"
)
_EVENT_WORDS = {"cause", "causes", "causa", "todesursache", "disease", "icd", "order", "parity"}
_SEX_WORDS = {"sex", "gender", "sexe", "sexo", "sesso", "geschlecht", "geslacht"}
# Matches in headings such as `age`, `agegroup`, `altersgruppe`, `edad` and `年齢`; not `agency`.
_AGE_HEADING = re.compile(
    r"\b(age[sd]?\b|age(gr|band|cat|cl|ra)|clage|alter|edad|idade|eta\b|leeftijd)|年[齢龄]"
)


def is_total(text: str, heading: str = "") -> bool:
    """Return whether a label may denote a total. For sex, so do the codes `T` and `BTSX`."""
    plain = cells.unaccented(cells.fold(text)).strip(":*- ")
    return bool(_TOTAL_LABEL.fullmatch(plain)) or (
        plain in ("t", "btsx") and is_sex_heading(heading)
    )


def is_explicit_total(text: str) -> bool:
    """Return whether a label can only denote a total: `Grand total` or `All ages`, not `All`."""
    return bool(
        re.fullmatch(rf"(?:grand )?(?:{_SUM_WORDS}):?|all (?:ages|groups)", cells.fold(text))
    )


def is_sex_heading(heading: str) -> bool:
    return not _SEX_WORDS.isdisjoint(cells.heading_words(heading))


def do_rates_add(heading: str) -> bool:
    """Return whether a column divides the events and not the people, as cause of death does."""
    return not _EVENT_WORDS.isdisjoint(cells.heading_words(heading))


def is_age_heading(heading: str) -> bool:
    return bool(_AGE_HEADING.search(" ".join(cells.heading_words(heading))))


def declared_rows(column: Column, declared: Sequence[str]) -> Mask:
    """Return a mask of the rows whose label is one that the key `totals` lists."""
    wanted = set(map(match_key, declared))
    return column.mask(match_key(text) in wanted for text in column.texts)


def warn_of_absent_labels(
    declared: Sequence[str], labels: Sequence[Column], log: ReadingLog
) -> None:
    """Warn of each label under the key `totals` that no row has, as it may be mistyped."""
    for label in declared:
        if not any(declared_rows(column, [label]).any() for column in labels):
            log.warnings.append(f"'totals' lists '{shorten(label)}', but no row has that label")


def _guessed_rows(
    keys: Indices, amounts: Array, strata: Indices, column: Column, log: ReadingLog
) -> Mask:
    """Return a mask of the rows that seem to be totals, by their label in this column.

    A label that may be a name, such as `All Saints`, is a total only if its values show that.
    """
    found = column.mask(is_total(text, column.name) for text in column.texts)
    if is_age_heading(column.name) or is_sex_heading(column.name):
        return found | _both_sexes_rows(keys, amounts, column)
    parts = np.bincount(strata, amounts * ~found)[strata]
    has_parts = np.bincount(strata, ~found)[strata] > 0
    is_sum = np.isclose(amounts, parts, rtol=ROUNDING_TOLERANCE)
    for code, text in enumerate(column.texts):
        if not _TOTAL_OR_NAME.fullmatch(cells.unaccented(cells.fold(text))):
            continue
        tested = found & (column.codes == code) & has_parts & (amounts + parts != 0)
        if 2 * is_sum[tested].sum() < tested.sum():
            found &= column.codes != code
            log.warnings.append(
                f"'{shorten(text)}' under '{shorten(column.name)}' is not the sum of the others, "
                "so it was added to them. Say which rows are totals, with 'totals: []' for none"
            )
    return found


def rows_to_sum(
    keys: Indices,
    values: Array,
    is_censored: Mask,
    labels: Sequence[Column],
    declared: Sequence[str] | None,
    log: ReadingLog,
) -> Mask:
    """Return a mask of the rows to add up, so that nobody is counted twice.

    A total is dropped where its parts are present. If one of the parts is blank (NaN) or
    censored, the total may be kept instead of them. `declared` is the value of the key `totals`.
    """
    keep, key_count = np.ones(len(keys), bool), keys.max() + 1
    amounts = np.nan_to_num(values)
    guesses: dict[Column, Mask] = {}
    for column in labels:
        strata = _strata(keys, labels, column)
        if declared is None:
            guesses[column] = _guessed_rows(keys, amounts, strata, column, log)
            totals = keep & guesses[column]
        else:
            totals = keep & declared_rows(column, declared)
        parts = keep & ~totals
        totals &= np.bincount(keys[parts], minlength=key_count)[keys] > 0
        if not totals.any():
            continue
        # If one region reports only a total and others report parts too, its total is kept.
        has_parts = np.isin(strata, strata[parts])
        if (totals & has_parts).any():
            totals &= has_parts
            parts &= np.isin(strata, strata[totals])
        name = f"'{shorten(column.text_at(int(totals.argmax())))}' under '{shorten(column.name)}'"

        # A total includes the small counts that are suppressed in its parts. Use it if it is its
        # key's only total, and covers all of that key's rows.
        has_blank_part = np.isin(strata, strata[parts & (np.isnan(values) | is_censored)])
        rows_in_key = np.bincount(keys[keep], minlength=key_count)[keys]
        covers_key = rows_in_key == np.bincount(strata, keep)[strata]
        substitutes = totals & ~np.isnan(values) & has_blank_part & covers_key
        substitutes &= np.bincount(keys[totals], minlength=key_count)[keys] == 1
        replaced = parts & np.isin(keys, keys[substitutes])
        log.skipped[f"that have blanks among them, where {name} was used"] += int(replaced.sum())

        totals, parts = totals & ~substitutes, parts & ~replaced
        keep &= ~totals & ~replaced
        log.skipped[f"that are totals, such as {name}"] += int(totals.sum())
        stated = np.bincount(keys[totals], amounts[totals], key_count).astype(float)
        added = np.bincount(keys[parts], amounts[parts], key_count).astype(float)
        stated[keys[(totals | parts) & is_censored]] = 0  # a range cannot be checked
        _warn_of_mismatch(stated, added, name, log)
    if not keep.all():
        _record_guesses(guesses, log)
    return keep


def _record_guesses(guesses: dict[Column, Mask], log: ReadingLog) -> None:
    """Log the labels taken for totals, if the key `totals` would pick the same rows with them."""
    names = list(dict.fromkeys(x for column, rows in guesses.items() for x in column[rows].texts))
    if names and all((declared_rows(c, names) == rows).all() for c, rows in guesses.items()):
        log.assume("totals", names, f"the rows with {' or '.join(map(repr, names))} are totals")


def _strata(keys: Indices, labels: Sequence[Column], column: Column) -> Indices:
    """Number each row's stratum: its key, with all of its labels but that in `column`."""
    return combine_codes(keys, *(other.codes for other in labels if other is not column))


def _warn_of_mismatch(stated: Array, added: Array, name: str, log: ReadingLog) -> None:
    """Warn if, for any key, the file's total differs from the sum of its parts."""
    wrong = np.flatnonzero((stated != 0) & ~np.isclose(added, stated, rtol=ROUNDING_TOLERANCE))
    if len(wrong):
        log.warnings.append(
            f"the parts do not add up to {name} in {count(len(wrong), 'case')}, such as "
            f"{show(float(added[wrong[0]]))} against {show(float(stated[wrong[0]]))}. The parts "
            "were used; pick the total with 'where' if it is the one that you mean. If it is no "
            "total, list those that are under 'totals', or say 'totals: []'"
        )


def _both_sexes_rows(keys: Indices, amounts: Array, column: Column) -> Mask:
    """Return a mask of the rows whose code for sex, such as 0 or MF, means both sexes.

    That is the one code of three whose values always equal the sum of the other two.
    """
    if is_sex_heading(column.name) and len(column.texts) == 3:
        by_code = [np.bincount(keys, amounts * (column.codes == code)) for code in range(3)]
        halves = [np.allclose(2 * sums, sum(by_code), rtol=_EQUALITY_TOLERANCE) for sums in by_code]
        if sum(halves) == 1:
            return np.asarray(column.codes == halves.index(True))
    return np.zeros(len(keys), bool)


def refuse_overlapping_ages(table: Table, keys: Indices, labels: Sequence[Column]) -> None:
    """Raise an error if any column has overlapping age bands among the rows to be summed."""
    for column in labels:
        ranges = [
            span
            for span in map(ages.parse_band, column.texts[:_LABELS_EXAMINED])
            if span and len(span) > 1
        ]
        if is_age_heading(column.name) or 2 * len(ranges) > len(column.texts):
            _refuse_overlap(table, _strata(keys, labels, column), column)


def warn_of_unlabelled_totals(
    keys: Indices, amounts: Array, labels: Sequence[Column], log: ReadingLog
) -> None:
    """Warn if one label, such as a country among its regions, nearly always equals the rest."""
    for column in labels:
        for grouping in (keys, _strata(keys, labels, column)):
            is_half, testable = _half_of_sum_rows(grouping, amounts)
            hits = np.bincount(column.codes[is_half], minlength=1)
            is_one_row = (column.codes == hits.argmax()).sum() <= len(np.unique(grouping))
            if testable and is_one_row and hits.max() >= _MIN_SUSPECT_FRACTION * testable:
                label = column.texts[hits.argmax()]
                log.warnings.append(
                    f"the rows with '{shorten(label)}' under '{shorten(column.name)}' equal the "
                    "sum of the others, or nearly, and were added to them. If that is right, say "
                    f"'totals: []'. If they are a total, list {as_yaml(shorten(label))} with any "
                    "others under 'totals', or pick it with 'where'"
                )
                return
    is_half, testable = _half_of_sum_rows(keys, amounts)
    if (
        not labels
        and testable
        and len(np.unique(keys[is_half])) >= _MIN_SUSPECT_FRACTION * testable
    ):
        log.warnings.append(
            "of the rows that were added up, one equals the sum of the others. If it is a total "
            "or a repeat, take it out of the file"
        )


def _half_of_sum_rows(keys: Indices, amounts: Array) -> tuple[Mask, int]:
    """Return a mask of the rows that equal the rest of their key, and how many keys could show it.

    Such a row is half of its key's sum. It need be only near the rest if no other row is near it,
    as one of two similar regions would be. A key can show it if it has several rows and a non-zero
    sum. If all those sums are equal they are no evidence, and the count is 0.
    """
    sums = np.bincount(keys, amounts)
    is_half = (amounts != 0) & np.isclose(2 * amounts, sums[keys], rtol=_EQUALITY_TOLERANCE)
    is_near = (amounts > 0) & np.isclose(sums[keys] - amounts, amounts, rtol=_NEAR_TOLERANCE)
    is_large = amounts > _MAX_PART * np.bincount(keys, amounts * is_near)[keys]
    is_half |= is_near & is_large & (np.bincount(keys, is_large)[keys] == 1)
    testable_sums = sums[(np.bincount(keys) > 1) & (sums != 0)]
    return is_half, len(testable_sums) if len(np.unique(testable_sums)) > 1 else 0


def _refuse_overlap(table: Table, strata: Indices, column: Column) -> None:
    """Raise an error if two overlapping age bands, such as 18+ and 65+, share a stratum."""
    used = column.texts[: limits.GROUPS]
    spans = {label: span for label, span in zip(used, ages.parse_bands(used), strict=True) if span}
    for one, other in ages.overlaps(spans):
        rows = [strata[column.codes == column.texts.index(label)] for label in (one, other)]
        if np.isin(*rows).any():
            raise table.error(
                0,
                f"the ages '{shorten(one)}' and '{shorten(other)}' under '{shorten(column.name)}' "
                "overlap, so their sum counts people twice",
                "List bands that do not overlap under 'where'.",
            )
