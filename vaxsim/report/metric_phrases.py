"""Phrases about a metric, from which the studies build their headline sentences.

A metric's label may be a plural ("Deaths"), a state ("Ever infected") or a user's bare name
(`peak I`). These functions choose articles and adjectives that are grammatical for each. They
affect wording only, never a number.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from vaxsim.errors import shorten
from vaxsim.report.counted_nouns import counted_noun
from vaxsim.report.output import in_sentence
from vaxsim.report.sheet import format_cell
from vaxsim.report.units import display_unit
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import show

# A label that describes people, such as "Vaccinated" or "Ever infected".
_STATE = re.compile(r"(ever )?(\w+ed|susceptible|infectious|symptomatic|immune)\b", re.IGNORECASE)
_TIMING = re.compile(r"(.*): (day|time)")  # the label of when a peak occurs
MAX_QUOTED = 4  # names in one list


def _is_count(quantity: Quantity) -> bool:
    """Whether the label is a plural that takes "fewest", such as "Deaths" or "Doses given"."""
    plural = r"[A-Za-z]+[^s_]s( (given|averted|unused|of life lost))?"
    return bool(counted_noun(quantity) or re.fullmatch(plural, quantity.label))


def _without_article(quantity: Quantity) -> str:
    """Return the metric's noun phrase with no article: `peak in hospital`."""
    label = counted_noun(quantity) or in_sentence(quantity.label)
    if timing := _TIMING.fullmatch(quantity.label):
        return f"{timing[2]} of {noun_phrase(replace(quantity, label=timing[1]))}"
    if quantity.label[:1].isupper() and _STATE.match(label):
        return f"{'share' if quantity.unit.startswith('share') else 'number'} {label}"
    return label


def noun_phrase(quantity: Quantity) -> str:
    """Return the metric as a noun phrase: `deaths`, `the peak in hospital`, or its own name."""
    is_name = not quantity.label[:1].isupper() or "_" in quantity.label or len(quantity.label) < 3
    is_name = is_name and not _TIMING.fullmatch(quantity.label)
    return (
        _without_article(quantity)
        if is_name or _is_count(quantity)
        else f"the {_without_article(quantity)}"
    )


def superlative(quantity: Quantity, is_highest: bool) -> str:
    """Return the metric's superlative: `the fewest deaths`, `the lowest peak in hospital`."""
    adjectives = ("fewest", "most") if _is_count(quantity) else ("lowest", "highest")
    if quantity.unit == "day":
        adjectives = ("earliest", "latest")
    return f"the {adjectives[is_highest]} {_without_article(quantity)}"


def format_value(value: float, quantity: Quantity) -> str:
    """Format a value with no unit, where the sentence has one. A share becomes a percentage."""
    if display_unit(quantity).name:
        return format_cell(value, quantity)
    if quantity.unit.startswith("share"):
        return f"{show(100 * value, 3)}%"
    if quantity.unit == "" and abs(value) >= 1000:
        return show(value)
    return format_cell(value, quantity) + ("%" if quantity.unit == "%" else "")


def format_with_unit(value: float, quantity: Quantity) -> str:
    """Format a value with its unit: `1,653 people`, `day 38.4`, `12% of the population`.

    It is for a sentence that names the metric, so a count of deaths, say, has no unit.
    """
    text, unit = format_value(value, quantity), quantity.unit
    if display_unit(quantity).name or counted_noun(quantity):
        return text
    if unit.startswith("share of "):
        return f"{text} of the {unit.removeprefix('share of ').removeprefix('the ')}"
    if unit == "day":
        return f"day {text}"
    if unit in ("", "%", "ratio") or unit.startswith("share"):
        return text
    return f"{text} a day" if unit == "1/day" else f"{text} {unit}"


def format_with_noun(value: float, quantity: Quantity) -> str:
    """Format a value with what it counts, as `1,741 deaths`, or else with its unit."""
    text, noun = format_with_unit(value, quantity), counted_noun(quantity)
    return f"{text} {noun.replace('s ', ' ').removesuffix('s') if text == '1' else noun}".strip()


def has_value(value: float, quantity: Quantity) -> str:
    """Say what a scenario gives: `has 1,741 deaths`, or `puts the peak at 458 people`."""
    if counted_noun(quantity):
        return f"has {format_with_noun(value, quantity)}"
    return f"puts {noun_phrase(quantity)} at {format_with_unit(value, quantity)}"


def describe_difference(value: float, other: float, quantity: Quantity) -> str:
    """Say how `value` compares with `other`: `25% below`, or just `below`."""
    side = "above" if value > other else "below"
    if min(value, other) <= 0 or quantity.unit in ("%", "day"):
        return side
    if not 0.01 < value / other < 10:
        return f"far {side}"
    return f"{show(100 * abs(value / other - 1), 2)}% {side}"


def rounded(values: Iterable[float], width: float) -> list[float]:
    """Round values to the digits that matter beside an interval of this width.

    At least two significant digits are kept.
    """
    results = []
    for value in values:
        if width > 0 and value and math.isfinite(value + width):
            place = min(math.floor(math.log10(width)), math.floor(math.log10(abs(value)))) - 1
            value = round(value, -place)
        results.append(value)
    return results


def listed(parts: Iterable[str], last: str = "and") -> str:
    """Join as prose: `a, b and c`."""
    *first, final = parts
    return f"{', '.join(first)} {last} {final}" if first else final


def quoted(names: Iterable[str], last: str = "and") -> str:
    """Join names in quotes, as prose. More than four are cut to three "and N others"."""
    parts = [f"'{shorten(name)}'" for name in names]
    if len(parts) > MAX_QUOTED:
        parts[MAX_QUOTED - 1 :] = [f"{len(parts) - MAX_QUOTED + 1} others"]
    return listed(parts, last)


def sentence(text: str) -> str:
    """Add a full stop, and a capital letter unless the text starts with `name = value`."""
    is_word = re.match(r"[a-z]+ (?!= )", text) is not None
    return f"{text[0].upper() + text[1:] if is_word else text}."
