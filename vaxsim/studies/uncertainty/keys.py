"""The keys of the `uncertainty` block, which `simulate` reads too."""

from vaxsim.studies.sampling.keys import Uncertainty

FIELD = (Uncertainty | None, None)
