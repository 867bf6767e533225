"""Age bands as agencies label them, and finer bands gathered into coarser ones."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

OPEN = 1000  # the end of a band such as 80+

_UNIT = (
    r"years? of age|years? old|years?|yrs?|jahren?|ans|a[nñ]os|anni|jaar|år|[歳岁歲세]|(?<=\d)y\b"
)
_LEAD = r"^(?:aged?s?|y|a|de|da|von|from)[ _]?(?=[\d<>≥]|[gl][te])"
_A, _B = r"(?P<first>[0-9]{1,3})", r"(?P<last>[0-9]{1,3})"
_BELOW, _ABOVE = r"(?P<below>[0-9]{1,3})", r"(?P<above>[0-9]{1,3})"
_OR_MORE = (
    r"\+|plus|[-~]|以上|及以上|(?:and|or|&) (?:over|older|above|more|up)|(?:et|ou) plus"
    r"|und (?:mehr|älter)|[yo] m[aá]s|e (?:più|oltre|mais)|ou mais|en ouder|(?:-|to) ?inf"
)
_FORMS = [
    rf"{_A} ?(?:[-~〜_]|to|à|a|bis|tot|t/m) ?{_B}",
    rf"{_A} ?(?:- ?<|to (?:<|under|less than)|bis unter) ?{_BELOW}",
    rf"(?:\[{_A}|\({_ABOVE}) ?[,;] ?(?:{_BELOW}[)[]|{_B}\]|\+?inf[])[])",
    rf"{_A} ?(?:{_OR_MORE})",
    rf"(?:>=?|≥|over|above|ge|ab|über|plus de|más de) ?{_A}",
    rf"(?:<|under|below|less than|lt|unter|moins de|menos de) ?{_BELOW}",
    rf"{_BELOW} ?未満",
    rf"(?:<=|≤|up to) ?{_B}",
]
_PATTERNS = [re.compile(form) for form in _FORMS]


def span(label: str) -> range | None:
    """The whole years of `20-29`, `[0,5)`, `0 to 4`, `80 and over` or `7`."""
    text = unicodedata.normalize("NFKC", label[:60]).casefold().replace("–", "-").replace("—", "-")
    text = " ".join(re.sub(_UNIT, " ", re.sub(_LEAD, "", text.strip())).split())
    if single := re.fullmatch(r"([0-9]{1,3})(?:\.0*)?", text):
        return range(int(single[1]), int(single[1]) + 1)
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            ends = {name: int(age) for name, age in match.groupdict().items() if age}
            first = ends["above"] + 1 if "above" in ends else ends.get("first", 0)
            stop = ends["last"] + 1 if "last" in ends else ends.get("below", OPEN)
            return range(first, stop) or None
    return None


def spans(labels: Sequence[str]) -> list[range | None]:
    """As `span`, with what the labels say of each other.

    `0-5, 5-10` leave out their last year. In `0, 5, 10`, each number is a band's first year.
    After `70-74`, `over 74` begins at 75.
    """
    found = list(map(span, labels))
    known = sorted((each for each in found if each), key=lambda each: each.start)
    pairs = list(itertools.pairwise(known))
    do_touch = len(pairs) > 1 and all(a.stop - 1 == b.start > a.start for a, b in pairs)
    are_numbers = all(re.fullmatch(r"[0-9.]+\+?", label) for label in labels)
    are_first_ages = are_numbers and pairs and pairs[-1][1].start - pairs[-1][0].start > 1
    if not (do_touch or are_first_ages):
        ends = {each.stop for each in known}
        for i, own in enumerate(found):
            if own and own.start + 1 in ends and re.match(r"(?i)>(?!=)|over|above", labels[i]):
                found[i] = range(own.start + 1, OPEN)
        return found
    last = known[-1]
    stops = {a: b.start for a, b in pairs}
    stops[last] = last.stop - 1 if do_touch and last.stop < OPEN else OPEN
    return [each and range(each.start, stops[each]) for each in found]


def label_of(ages: range) -> str:
    if ages.stop == OPEN:
        return f"{ages.start}+"
    return f"{ages.start}-{ages.stop - 1}"


def from_first_ages(firsts: Sequence[int]) -> list[str]:
    return [label_of(range(a, b)) for a, b in itertools.pairwise([*sorted(firsts), OPEN])]


def overlaps(bands: Mapping[str, range]) -> Iterator[tuple[str, str]]:
    for (one, a), (other, b) in itertools.combinations(bands.items(), 2):
        if a.start < b.stop and b.start < a.stop:
            yield one, other
