"""Parse the labels of age bands, as statistical agencies write them in several languages.

A band is a `range` of whole years of age. `regroup` uses these to match a table to a model's bands.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

OPEN_END = 1000  # the `stop` of an open-ended band such as 80+
_MAX_LABEL_LENGTH = 60

# Words that are removed before a label is matched: the unit, and a prefix such as "aged".
_UNIT = (
    r"years? of age|years? old|years?|yrs?|jahren?|ans|a[nñ]os|anni|jaar|år|[歳岁歲세]|(?<=\d)y\b"
)
_PREFIX = r"^(?:aged?s?|y|a|de|da|von|from)[ _]?(?=[\d<>≥]|[gl][te])"
# The ends of a band. "first" and "last" are inclusive; "above" and "below" are exclusive.
_FIRST, _LAST = r"(?P<first>[0-9]{1,3})", r"(?P<last>[0-9]{1,3})"
_BELOW, _ABOVE = r"(?P<below>[0-9]{1,3})", r"(?P<above>[0-9]{1,3})"
_OR_MORE = (
    r"\+|plus|[-~]|以上|及以上|(?:and|or|&) (?:over|older|above|more|up)|(?:et|ou) plus"
    r"|und (?:mehr|älter)|[yo] m[aá]s|e (?:più|oltre|mais)|ou mais|en ouder|(?:-|to) ?inf"
)
_FORMS = [
    rf"{_FIRST} ?(?:[-~〜_]|to|à|a|bis|tot|t/m) ?{_LAST}",  # 20-29
    rf"{_FIRST} ?(?:- ?<|to (?:<|under|less than)|bis unter) ?{_BELOW}",  # 20 to under 30
    rf"(?:\[{_FIRST}|\({_ABOVE}) ?[,;] ?(?:{_BELOW}[)[]|{_LAST}\]|\+?inf[])[])",  # [20,30)
    rf"{_FIRST} ?(?:{_OR_MORE})",  # 80+
    rf"(?:>=?|≥|over|above|ge|ab|über|plus de|más de) ?{_FIRST}",  # over 80
    rf"(?:<|under|below|less than|lt|unter|moins de|menos de) ?{_BELOW}",  # under 5
    rf"{_BELOW} ?未満",  # under 5, in Japanese
    rf"(?:<=|≤|up to) ?{_LAST}",  # up to 4
]
_PATTERNS = [re.compile(form) for form in _FORMS]


@functools.lru_cache(maxsize=16_384)
def parse_band(label: str) -> range | None:
    """Return the years of age in `20-29`, `[0,5)`, `0 to 4`, `80 and over` or `7`.

    Return None if the label is not an age or a band of ages.
    """
    text = unicodedata.normalize("NFKC", label[:_MAX_LABEL_LENGTH]).casefold()
    text = text.replace("–", "-").replace("—", "-")
    text = " ".join(re.sub(_UNIT, " ", re.sub(_PREFIX, "", text.strip())).split())
    if single := re.fullmatch(r"([0-9]{1,3})(?:\.0*)?", text):
        return range(int(single[1]), int(single[1]) + 1)
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            ends = {name: int(age) for name, age in match.groupdict().items() if age}
            first = ends["above"] + 1 if "above" in ends else ends.get("first", 0)
            stop = ends["last"] + 1 if "last" in ends else ends.get("below", OPEN_END)
            return range(first, stop) or None
    return None


def parse_bands(labels: Sequence[str]) -> list[range | None]:
    """Apply `parse_band` to each label, and use the neighbouring labels to settle ambiguous ends.

    `0-5, 5-10, 10-15` exclude their upper ends. In `0, 5, 10` or `age0, age5, age10`, each is a
    band's first year. After `70-74`, `over 74` begins at 75.
    """
    bands = list(map(parse_band, labels))
    ordered = sorted((band for band in bands if band), key=lambda band: band.start)
    pairs = list(itertools.pairwise(ordered))
    share_ends = len(pairs) > 1 and all(a.stop - 1 == b.start > a.start for a, b in pairs)
    if share_ends or are_first_ages(labels):
        # Each band stops where the next one starts.
        oldest = ordered[-1]
        stops = {a: b.start for a, b in pairs}
        stops[oldest] = oldest.stop - 1 if share_ends and oldest.stop < OPEN_END else OPEN_END
        return [band and range(band.start, stops[band]) for band in bands]
    # "over 74" excludes 74 if another band ends with that age.
    ends = {band.stop for band in ordered}
    for i, band in enumerate(bands):
        if band and band.start + 1 in ends and re.match(r"(?i)>(?!=)|over|above", labels[i]):
            bands[i] = range(band.start + 1, OPEN_END)
    return bands


def are_first_ages(labels: Sequence[str]) -> bool:
    """Return whether the labels are single ages, of which the last two are some years apart.

    The oldest may be open-ended, as in an abridged life table's `0, 1, 5, 10+`.
    """
    bands = [band for band in map(parse_band, labels) if band]
    if len(bands) < max(len(labels), 2):
        return False
    *younger, oldest = sorted(bands, key=lambda band: band.start)
    are_single = all(len(band) == 1 for band in younger)
    is_open_or_single = len(oldest) == 1 or oldest.stop == OPEN_END
    return are_single and is_open_or_single and oldest.start > younger[-1].stop


def label_of(ages: range) -> str:
    """Return a band's standard label: `20-29` or `80+`."""
    if ages.stop == OPEN_END:
        return f"{ages.start}+"
    return f"{ages.start}-{ages.stop - 1}"


def labels_from_first_ages(firsts: Sequence[int]) -> list[str]:
    """Return the labels of the bands that start at these ages: `0-19, 20+` for 0 and 20."""
    return [label_of(range(a, b)) for a, b in itertools.pairwise([*sorted(firsts), OPEN_END])]


def overlaps(bands: Mapping[str, range]) -> Iterator[tuple[str, str]]:
    """Yield the labels of each pair of bands that have an age in common."""
    for (one, a), (other, b) in itertools.combinations(bands.items(), 2):
        if a.start < b.stop and b.start < a.stop:
            yield one, other
