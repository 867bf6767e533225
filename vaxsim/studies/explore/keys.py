"""The keys of the `explore` block: for each slider, its parameter and [low, high]."""

from vaxsim.files.validation import NamedValues

FIELD = (NamedValues | None, None)
