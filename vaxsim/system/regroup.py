"""Match a table by age to a model's age bands, and aggregate it if its bands are finer.

Counts are summed, rates are averaged with the population as weights, and a contact matrix is summed
over its columns and averaged over its rows. A table is a list or a mapping by label, as it comes
from a YAML or CSV file, or a `Matrix`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vaxsim.errors import Fault, Key, shorten
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import tidy_label
from vaxsim.system.matrix import Matrix, packed
from vaxsim.system.numbers import read_number

# Published contact matrices in five-year bands, by their number of bands.
_FIVE_YEAR_SOURCES = {16: "Prem et al.", 18: "Mistry et al."}
# An unlabelled table with at least this many rows is taken to be by single years of age.
_MIN_SINGLE_YEAR_ROWS = 60
# An abridged life table has at least this many rows: ages 0, 1, 5, 10 and so on to 75.
_MIN_LIFE_TABLE_ROWS = 17
# A table of counts that stops below this age probably lacks its oldest people.
_MIN_TOP_AGE = 80
# The least weight of a band, so that an average over bands with no people is not 0 / 0.
_MIN_WEIGHT = 1e-300
# A population's band can be split with little error if it is this narrow, or is of the very old.
_MAX_SPREAD_YEARS = 5
# The share who survive to each age under Gompertz's law, with most deaths at 86 and a death rate
# that rises by a tenth each year. It only shapes the ages within one band of a population.
_SURVIVAL = np.exp(-np.exp((np.minimum(np.arange(ages.OPEN_END), 140) - 86) / 10))


@dataclass(frozen=True)
class AgeBands:
    """The age bands of a table or a model: their labels, and the years of age in each."""

    labels: list[str]
    spans: list[range]

    @classmethod
    def of(cls, labels: Sequence[Any]) -> AgeBands | None:
        """Parse the labels. Return None unless every one is a range of ages."""
        texts = list(map(tidy_label, labels))
        spans = [span for span in ages.parse_bands(texts) if span]
        return cls(texts, spans) if len(spans) == len(texts) > 0 else None

    def membership_in(self, coarse: AgeBands, key: Key) -> Array:
        """Return a matrix [coarse band, band] that is 1 where the band lies in the coarse band.

        Raise a `Fault` unless these bands fit exactly into the coarse ones.
        """
        for one, other in ages.overlaps(dict(zip(self.labels, self.spans, strict=True))):
            cause = f"the ages '{shorten(one)}' and '{shorten(other)}' overlap"
            remedy = "Keep every age once: list the bands that repeat others under 'totals'."
            raise Fault(cause, remedy, key)
        membership = np.array(
            [[b.start <= a.start and a.stop <= b.stop for a in self.spans] for b in coarse.spans]
        )
        for label, span, containing in zip(self.labels, self.spans, membership.T, strict=True):
            if containing.sum() != 1:
                is_outside = all(b.stop <= span.start or span.stop <= b.start for b in coarse.spans)
                raise Fault(
                    f"the ages '{shorten(label)}' do not lie within one of the model's bands",
                    f"Those are {shorten(', '.join(coarse.labels), 300)}. Choose bands that end "
                    "where the table's do"
                    + (", or list the rows to keep under 'where'." if is_outside else "."),
                    key,
                )
        self._check_coverage(coarse, membership, key)
        return membership.astype(float)

    def _check_coverage(self, coarse: AgeBands, membership: Array, key: Key) -> None:
        """Raise a `Fault` if an age of a coarse band is in none of these bands."""
        top = max(span.stop for span in self.spans)
        for label, band, inside in zip(coarse.labels, coarse.spans, membership, strict=True):
            covered = {age for span in itertools.compress(self.spans, inside) for age in span}
            needed = band
            if band.stop == ages.OPEN_END:
                # An open-ended band needs its first age, and the rest only up to the table's top.
                needed = range(band.start, max(min(band.stop, top), band.start + 1))
            if missing := set(needed) - covered:
                cause = f"the band '{shorten(label)}' has no value for age {min(missing)}"
                raise Fault(cause, "Give a row for every age.", key)


@dataclass(frozen=True)
class PopulationByAge:
    """The number of people in each age band, which gives the weights of an average."""

    bands: AgeBands
    counts: Array

    def counts_in(self, bands: AgeBands) -> tuple[Array, list[range]]:
        """Return the people in each of these bands, and the population's bands that were split.

        The oldest band is taken as open-ended, as Prem et al.'s 75-79 stands for all older people.
        """
        last = max(span.start for span in bands.spans)
        spans = [range(last, ages.OPEN_END) if span.start == last else span for span in bands.spans]
        counts, split = np.zeros(len(spans)), []
        for own, people in zip(self.bands.spans, self.counts, strict=True):
            overlaps = [slice(max(own.start, x.start), min(own.stop, x.stop)) for x in spans]
            shares = np.array([_SURVIVAL[overlap].sum() for overlap in overlaps])
            counts += people * (shares / _SURVIVAL[own.start : own.stop].sum())
            if np.count_nonzero(shares) > 1:
                split.append(own)
        return counts, split


def _is_narrow(span: range) -> bool:
    return len(span) <= _MAX_SPREAD_YEARS or span.start >= _MIN_TOP_AGE


def _no_weights_fault(key: Key) -> Fault:
    return Fault(
        f"{key[0]} has finer ages than the model, and averaging it needs the population by age",
        "Give the population in the same bands as this table, or in finer ones.",
        key,
    )


@dataclass
class Regrouper:
    """Converts tables by age to a model's bands.

    Each conversion returns a list in the order of the model's labels. A value that needs no
    conversion, or that cannot be read as a table by age, is handed back for the caller to check.
    `key` leads to the value in its file, and starts with the name that messages use.
    """

    labels: Sequence[str]  # of the model's groups
    population: PopulationByAge | None = None
    # What was done and what was assumed, for the user to see.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def set_population(self, value: Any) -> None:
        """Use this table as the weights of averages, if it is one of numbers by age."""
        bands = self._bands_of(value, ("population",), quiet=True)
        if bands and (numbers := as_array(value)) is not None and numbers.ndim == 1:
            self.population = PopulationByAge(bands, numbers)

    def summed(self, value: Any, key: Key) -> Any:
        """Convert a table of counts, by adding up the finer bands."""

        def add(bands: AgeBands, membership: Array, numbers: Array) -> Array:
            top, model_bands = max(span.stop for span in bands.spans), AgeBands.of(self.labels)
            is_open = model_bands and any(s.stop == ages.OPEN_END for s in model_bands.spans)
            if top < _MIN_TOP_AGE and is_open:
                self.warnings.append(f"{key[0]} ends at age {top - 1}, and has no one older")
            return membership @ numbers

        return self._regroup(value, key, "added up", add)

    def averaged(self, value: Any, key: Key, weight: Callable[[range], float] | None = None) -> Any:
        """Convert a table of rates, by a mean weighted by the population times any `weight`."""

        def mean(bands: AgeBands, membership: Array, numbers: Array) -> Array:
            people = self._weights(
                bands, key, may_be_rough=len(bands.spans) >= _MIN_LIFE_TABLE_ROWS
            )
            weights = people * [weight(span) if weight else 1 for span in bands.spans]
            return membership @ (weights * numbers) / (membership @ weights)

        return self._regroup(value, key, "averaged, weighted by population,", mean)

    def relabelled(self, value: Any, key: Key) -> Any:
        """Convert a table that may be of counts or of rates, and so must have the model's bands."""

        def refuse(bands: AgeBands, membership: Array, numbers: Array) -> Array:
            raise self._ambiguous(key)

        return self._regroup(value, key, "", refuse)

    def _ambiguous(self, key: Key) -> Fault:
        return Fault(
            f"{key[0]} has finer ages than the model, and could be added up or averaged",
            "To add it up, declare it with 'unit: people'. To average it, add 'counts: other'.",
            key,
        )

    def contacts(self, value: Any, key: Key) -> Any:
        """Convert a contact matrix, by summing its columns and averaging its rows.

        For coarse bands A and B, and populations N: C[A, B] is the sum of N[i] C[i, j] over i in A
        and j in B, divided by N[A].
        """

        def combine(bands: AgeBands, membership: Array, matrix: Array) -> Array:
            people = self._weights(bands, key)
            total_contacts = membership @ (people[:, None] * matrix) @ membership.T
            return total_contacts / (membership @ people)[:, None]

        if isinstance(value, Matrix):
            rows = value.rows()
            if (regrouped := self.contacts(rows, key)) is rows:
                return value
            return packed(regrouped) if isinstance(regrouped[0], list) else Matrix(regrouped)
        if isinstance(value, dict) and all(isinstance(row, dict) for row in value.values()):
            if any(row.keys() != value.keys() for row in value.values()):
                return value
            # Put the columns in the order of the rows.
            value = {label: {other: row[other] for other in value} for label, row in value.items()}
        return self._regroup(value, key, "weighted by population", combine, ndim=2)

    def _weights(self, bands: AgeBands, key: Key, may_be_rough: bool = False) -> Array:
        """Return the people in a table's bands, splitting the population's if they are wider.

        Splitting a wide band is a rough guess. It is refused, or gets a warning if `may_be_rough`.
        """
        if self.population is None or (model_bands := AgeBands.of(self.labels)) is None:
            raise _no_weights_fault(key)
        try:
            self.population.bands.membership_in(model_bands, key)
        except Fault:
            raise _no_weights_fault(key) from None
        counts, split = self.population.counts_in(bands)
        spread = f"{key[0]} has finer ages than the population, whose bands were split"
        if not all(map(_is_narrow, split)):
            if not may_be_rough:
                raise _no_weights_fault(key)
            self.warnings.append(
                f"{spread} by a typical survival curve. For a closer average, give the population "
                "in five-year bands"
            )
        elif split:
            self.notes.append(f"{spread} to weight it")
        return np.maximum(counts, _MIN_WEIGHT)

    def _regroup(
        self,
        value: Any,
        key: Key,
        description: str,
        aggregate: Callable[[AgeBands, Array, Array], Array],
        ndim: int = 1,
    ) -> Any:
        """Convert a table with `ndim` axes of age to the model's bands.

        If its bands are finer, call `aggregate(its bands, membership matrix, its numbers)`, and
        note that they were `description`.
        """
        if not isinstance(value, list | dict):
            return value
        if isinstance(value, dict) and set(map(tidy_label, value)) <= set(self.labels):
            return value
        value = self._without_row_numbers(value, ndim)
        if isinstance(value, list) and len(value) == len(self.labels):
            return value
        model_bands, numbers = AgeBands.of(self.labels), as_array(value)
        if model_bands is None or numbers is None or numbers.shape != (len(value),) * ndim:
            return value
        if (bands := self._bands_of(value, key)) is None:
            self._refuse_stray_label(value, key)
            return value
        same_count = len(bands.labels) == len(model_bands.labels)
        share_a_label = set(bands.labels) & set(model_bands.labels)
        if same_count and share_a_label and set(bands.spans) != set(model_bands.spans):
            return value  # probably a mistyped label, which the caller will name
        membership = bands.membership_in(model_bands, key)
        if same_count:  # the same bands under other labels, which need only be put in order
            order = membership.argmax(axis=1)
            return numbers[np.ix_(*[order] * ndim)].tolist()
        starts = [span.start for span in bands.spans]
        youngest, oldest = (bands.labels[starts.index(end(starts))] for end in (min, max))
        self.notes.append(
            f"{key[0]}: {len(bands.labels)} ages, {youngest} to {oldest}, were "
            f"{description} to give the model's {len(model_bands.labels)} bands"
        )
        return aggregate(bands, membership, numbers).tolist()

    def _refuse_stray_label(self, value: Any, key: Key) -> None:
        """Raise a `Fault` for a label that is not an age, in a table that is clearly by age."""
        stray = [label for label in value if isinstance(label, str) and not ages.parse_band(label)]
        if isinstance(value, dict) and len(value) - len(stray) > len(self.labels):
            remedy = (
                "If it is one, write it as 0-4 or 85+. If it is a total, list it under 'totals'. "
                "If its age is unknown, list the other rows under 'where'."
            )
            raise Fault(f"'{shorten(stray[0])}' is not a range of ages", remedy, key)

    def _without_row_numbers(self, value: Any, ndim: int) -> Any:
        """Return a mapping as a list if its labels are only row numbers, counting from 0 or 1.

        They are kept as ages if the model has a label that is a number, or if the number of rows is
        neither the model's nor that of a known table in five-year bands.
        """
        if not isinstance(value, dict):
            return value
        size, spans = len(value), list(map(ages.parse_band, map(str, value)))
        is_numbered = any(spans == [range(i, i + 1) for i in range(a, a + size)] for a in (0, 1))
        if not is_numbered or any(label.isdigit() for label in self.labels):
            return value
        if size != len(self.labels) and size not in _FIVE_YEAR_SOURCES:
            return value
        rows = list(value.values())
        return [list(row.values()) if ndim == 2 and isinstance(row, dict) else row for row in rows]

    def _bands_of(self, value: Any, key: Key, quiet: bool = False) -> AgeBands | None:
        """Return a table's age bands, from its labels or else from its number of rows.

        Assuming other bands than the model's gives a warning, unless `quiet`.
        """
        value = self._without_row_numbers(value, 1)
        if isinstance(value, dict):
            return AgeBands.of(list(value))
        if not isinstance(value, list):
            return None
        size = len(value)
        if size == len(self.labels):
            return AgeBands.of(self.labels)
        if self.population and size == len(self.population.counts) and key != ("population",):
            bands, reason = self.population.bands, "as the population has"
        elif size in _FIVE_YEAR_SOURCES:
            bands, reason = _equal_bands(size, 5), f"as those of {_FIVE_YEAR_SOURCES[size]} have"
        elif size >= _MIN_SINGLE_YEAR_ROWS:
            bands, reason = _equal_bands(size, 1), "a year each"
        else:
            return None
        if not quiet:
            self.warnings.append(
                f"{key[0]} has {size} rows with no ages, which were taken to run from "
                f"{bands.labels[0]} to {bands.labels[-1]}, {reason}. To confirm or change this, "
                "list their first ages as 'bands' beside its 'file'"
            )
        return bands


def _equal_bands(size: int, width: int) -> AgeBands:
    """Return `size` bands of `width` years from age 0, of which the last is open-ended."""
    edges = [*range(0, size * width, width), ages.OPEN_END]
    spans = [range(a, b) for a, b in itertools.pairwise(edges)]
    return AgeBands(list(map(ages.label_of, spans)), spans)


def as_array(value: Any) -> Array | None:
    """Return a list or a mapping of numbers, or of rows of them, as an array; otherwise None."""

    def read(entry: Any) -> Any:
        if isinstance(entry, list | dict):
            return [read(each) for each in (entry.values() if isinstance(entry, dict) else entry)]
        return entry if isinstance(entry, np.ndarray) else read_number(entry)

    try:
        return np.array(read(value), float) if isinstance(value, list | dict) else None
    except ValueError:  # an expression, or rows of different lengths
        return None


def table_total(value: Any) -> float:
    """Return the sum of a table of numbers, or 0 if the value is not one."""
    return 0.0 if (numbers := as_array(value)) is None else float(numbers.sum())


def sum_tables(values: Sequence[Any]) -> Any:
    """Add up, label by label, the tables of numbers that have the same labels as the longest.

    If the longest is a list, return it alone. Return None if no value is a table of numbers.
    """
    tables = [each for each in values if (x := as_array(each)) is not None and x.ndim == 1]
    longest = max(tables, key=len, default=None)
    if not isinstance(longest, dict):
        return longest
    alike = [each for each in tables if isinstance(each, dict) and each.keys() == longest.keys()]
    return {label: sum(read_number(each[label]) for each in alike) for label in longest}
