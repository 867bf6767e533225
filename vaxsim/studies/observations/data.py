"""Reading a data series from its file, or from the copy embedded in a manifest or fitted.yaml.

Throughout, `written` is the value of a `data` key: a file name, a mapping of `ObservedFile` keys,
or `{stored: ...}`.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim.errors import Fault
from vaxsim.files.place import Place
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.tables.keys import ObservedFile
from vaxsim.files.tables.timeseries.series import Series, read_series
from vaxsim.option_names import option
from vaxsim.studies.observations.keys import StoredData
from vaxsim.studies.observations.target import DAILY, NEW, Target

_COLUMNS = ("days", "starts", "ends", "instants", "values")  # that every stored row has
_METADATA = ("label", "dated", "step", "account", "warnings")


@dataclass(frozen=True)
class Data:
    """A series as it was read, with a form of it that needs no file."""

    series: Series
    stored: dict[str, Any]  # the value of `data` for a manifest, with the rows embedded

    @property
    def read_with(self) -> dict[str, Any]:
        """The keys that the file was read with, such as `cumulate`."""
        return dict(self.stored["stored"]["read_with"])


def absent_file(written: Any, place: Place) -> Path | None:
    """Return the path that `data` names, if there is no such file."""
    if _is_stored(written):
        return None
    path = _source_and_keys(written, place, None)[0]
    return path if isinstance(path, Path) and not path.exists() else None


def read_data(
    written: Any, place: Place, replacement: TableSource | None, target: Target, are_counts: bool
) -> Data:
    """Read a series. `replacement` is read in place of the named file, with the same keys.

    `target` is what the series is compared with, and `are_counts` whether its likelihood is for
    counts.
    """
    if _is_stored(written):
        stored = (place / "stored").validate(StoredData, written["stored"])
        if replacement is None:
            with place.at("stored", "rows"):
                return Data(_from_stored(stored), written)
        written = stored.read_with
    path, file_keys = _source_and_keys(written, place, replacement)
    with place.at():
        series = read_series(
            path,
            file_keys,
            day_zero=place.start_date,
            is_total=target.is_total,
            are_counts=are_counts,
        )
    if series.reading:
        name = "the fit" if place.key[-2] == "fit" else f"the series '{place.key[-2]}'"
        place.document.record(name, replace(series.reading, is_observed=True))
    if series.instants_warning and not (target.uses(NEW) or target.uses(DAILY)):
        series = replace(series, warnings=[*series.warnings, series.instants_warning])
    keys = file_keys.model_dump(by_alias=True, exclude_unset=True) | {"file": path.name}
    return Data(series, _to_stored(series, keys))


def _to_stored(series: Series, read_with: dict[str, Any]) -> dict[str, Any]:
    """Serialise a series in the form of `StoredData`, with every digit of its numbers."""
    more = [name for name in ("lower", "upper", "trials") if getattr(series, name) is not None]
    arrays = [getattr(series, name) for name in (*_COLUMNS, *more)]
    rows = [
        ",".join(repr(x).removesuffix(".0") for x in row) for row in np.array(arrays).T.tolist()
    ]
    metadata = {name: getattr(series, name) for name in _METADATA}
    metadata |= {"more_columns": more} if more else {}
    return {"stored": {"read_with": read_with, **metadata, "rows": " ".join(rows)}}


def _is_stored(written: Any) -> bool:
    return isinstance(written, dict) and list(written) == ["stored"]


def _source_and_keys(
    written: Any, place: Place, replacement: TableSource | None
) -> tuple[TableSource, ObservedFile]:
    """Return the table to read, and the validated keys that say how to read it."""
    if written is None and replacement is None:
        cause = "there is no data to fit"
        remedy = f"Add 'data:', or pass {option('data')}."
        raise place.document.error(place.key[:-1], cause, remedy)
    written = written if isinstance(written, dict) else {"file": written}
    if replacement is not None:
        written = written | {"file": replacement}
    path, file_keys = place.table_source(ObservedFile, written)
    return replacement or path, file_keys


def _from_stored(stored: StoredData) -> Series:
    """Rebuild a series from its stored form: the inverse of `_to_stored`."""
    try:
        rows = np.array([row.split(",") for row in stored.rows.split()], float)
        columns = dict(zip((*_COLUMNS, *stored.more_columns), rows.T, strict=True))
    except ValueError:
        raise Fault(
            "the stored rows are damaged", f"Pass the data file with {option('data')}."
        ) from None
    return Series(**columns, **stored.model_dump(include=set(_METADATA)))
