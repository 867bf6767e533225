"""A fit to US admissions and doses from October 2020 to June 2021, and projections from it."""

import os

import numpy as np
import pytest
from support import ROOT, shared, write

import vaxsim

CALIBRATE, PLANS = (
    (ROOT / "benchmarks" / f"us_{x}.yaml").read_text() for x in ("admissions", "plans")
)


@pytest.mark.slow
def test_the_fit_follows_the_weeks_and_more_doses_never_give_more_deaths():
    """VAXSIM_US_METHOD=bayes takes a minute."""
    method = os.environ.get("VAXSIM_US_METHOD", "best")
    write("doses.csv", shared("data/owid_united_states.csv").read_bytes())
    write("admissions.csv", shared("data/us_daily_admissions.csv").read_bytes())
    path = write("us.yaml", CALIBRATE.replace("bayes", method))
    fit = vaxsim.fit(path, out="fit", report=method == "bayes")
    observed, fitted = (
        fit.tables["fit"][k].reshape(39, 7).sum(axis=1) for k in ("observed", "fitted")
    )
    error = np.median(np.abs(fitted / observed - 1))
    print(f"weekly error at the median: {error:.1%}", *fit.warnings, sep="\n")
    assert error < 0.15
    assert not any("converged" in text for text in fit.warnings)

    plans = write("plans.yaml", PLANS)
    result = (
        vaxsim.uncertainty(plans, out="plans", report=True)
        if method == "bayes"
        else vaxsim.run(plans)
    )
    assert (np.diff(result.summary["deaths"].reshape(3, -1), axis=0) < 0).all()
