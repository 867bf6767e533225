"""The fast path for large matrices gives what the general reader does, or stands aside."""

import numpy as np
import pytest
from support import write

from vaxsim import limits
from vaxsim.errors import Fault, InputError
from vaxsim.files.tables.by_group import reading
from vaxsim.files.tables.keys import GroupFile
from vaxsim.system.matrix import Matrix

SIZE = 22
NUMBERS = np.random.default_rng(1).uniform(0, 9, (SIZE, SIZE))  # synthetic
FROM_0, FROM_1 = ([str(i + first) for i in range(SIZE)] for first in (0, 1))
BANDS = [f"{5 * i}-{5 * i + 4}" for i in range(SIZE)]
NAMES = [f'"town {i}"' for i in range(SIZE)]
COLUMNS = [f'"V{i}"' for i in FROM_1]


def table(header=(), labels=(), separator=",", form="{!r}"):
    rows = [[*labels[i : i + 1], *map(form.format, row)] for i, row in enumerate(NUMBERS.tolist())]
    return "".join(separator.join(row) + "\r\n" for row in (header, *rows) if row)


def read(text, **options):
    try:
        found = reading.read_by_group(
            write("c.csv", text), GroupFile(file="", **options), "c", "contacts"
        )
    except (Fault, InputError) as error:
        return False, str(error)
    is_fast = isinstance(found.values, Matrix)
    log = found.reading.log
    logged = log.header, log.roles, log.assumptions, found.reading.rows
    return is_fast, repr(
        (found.values.nested() if is_fast else found.values, found.account, logged)
    )


PLAIN = {
    "bare": table(),
    "numpy": table(separator=" ", form="{:.18e}"),
    "pandas": table(["", *FROM_0], FROM_0),
    "pandas without index": table(FROM_0),
    "write.csv": table(['""', *COLUMNS], FROM_1),
    "write.table": table(NAMES, NAMES, " "),
    "header": table(BANDS, separator="\t"),
    "placeholders": table(COLUMNS),
    "bands": "\ufeff" + table(["age", *BANDS], BANDS, ";"),
    "ages": table(["age", *FROM_0], FROM_0),
}
UNUSUAL = {
    "thousands or decimals": table(separator=";", form="1.234"),
    "decimal commas": table(separator=";").replace(".", ","),
    "percentages": table(form="{:.1f}%"),
    "another order": table(["", *BANDS], BANDS[::-1]),
    "first ages": table([str(5 * i) for i in range(SIZE)]),
    "total": table(["", *BANDS[1:], "Total"], [*BANDS[1:], "Total"]),
    "date": table(["", "09-May", *BANDS[1:]], ["09-May", *BANDS[1:]]),
    "title": "Contacts\n" + table(),
    "footnote": table() + "Source: synthetic\n",
    "gap": table().replace(repr(NUMBERS.item(9, 9)), ""),
    "nan": table().replace(repr(NUMBERS.item(9, 9)), "nan"),
    "not square": table() + table(),
}


@pytest.mark.parametrize("options", [{}, {"scale": 2, "bands": BANDS[::-1]}], ids=["", "options"])
@pytest.mark.parametrize("name", PLAIN | UNUSUAL)
def test_both_readers_agree(name, options, monkeypatch):
    is_fast, found = read((PLAIN | UNUSUAL)[name], **options)
    assert is_fast == (name in PLAIN)
    monkeypatch.setattr(reading, "read_plain_matrix", lambda *_: None)
    assert found == read((PLAIN | UNUSUAL)[name], **options)[1]


def test_a_matrix_beyond_the_limit_is_refused_from_its_first_lines():
    _, message = read(("1.5," * limits.MATRIX_GROUPS + "1\n") * 3)
    assert "2,501" in message
