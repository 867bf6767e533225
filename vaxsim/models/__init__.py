"""The built-in models. Each is imported only when it is asked for."""

import importlib

from vaxsim.errors import unknown
from vaxsim.system.model import Model

NAMES = (
    "paltiel",
    "emory",
    "ledder-rollout",
    "ledder-endemic",
    "ledder-seir",
    "ledder",
    "uk-two-age",
    "age-structured",
)


def built_in(name: str) -> Model:
    known = name.strip().casefold()
    if known not in NAMES:
        raise unknown("model", name, NAMES)
    model: Model = importlib.import_module(f"{__name__}.{known.replace('-', '_')}").MODEL
    return model
