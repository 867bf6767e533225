"""Vaccine planning by age: any bands, a contact matrix, an imperfect vaccine, a limited supply."""

from vaxsim.models.age_structured.epidemic import equations
from vaxsim.models.age_structured.parameters import AgeParameters
from vaxsim.models.age_structured.vaccines import with_vaccines
from vaxsim.system.model import Model

MODEL = Model(
    "age-structured",
    AgeParameters,
    equations,
    days=365,
    title="Vaccine planning by age, for any population",
    source='vaxsim, checked against Bubar et al., "Model-informed COVID-19 vaccine '
    'prioritization strategies by age and serostatus"',
    with_vaccines=with_vaccines,
)
