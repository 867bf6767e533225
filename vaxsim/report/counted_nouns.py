"""What a metric counts, as its label says. It affects wording and digits, never a saved number."""

import re

from vaxsim.system.equations import Quantity

_COUNT = re.compile(
    r"(?:total )?(?:number of )?"
    r"((?:deaths|infections|cases|admissions|hospitali[sz]ations|doses)(?: averted)?)"
)


def counted_noun(quantity: Quantity) -> str:
    """Return `deaths` for a label such as "Total Deaths", or "" if it is not a plain count."""
    match = _COUNT.fullmatch(quantity.label.lower())
    return match[1] if match and quantity.unit in ("", "people") else ""
