"""What the bands of a projection are called, and what they include."""

from dataclasses import dataclass

from vaxsim.studies.sampling.keys import Fitted


@dataclass(frozen=True)
class BandNames:
    """The sources of uncertainty in a study's bands, and the words for them."""

    level: float
    fit: Fitted | None
    drawn: list[str]  # the drawn parameters that are not from the fit's posterior
    is_stochastic: bool

    @property
    def _is_bayesian(self) -> bool:
        return bool(self.fit and self.fit.method == "bayes")

    @property
    def has_spread(self) -> bool:
        """Whether the model's runs differ from each other."""
        return self._is_bayesian or self.is_stochastic or bool(self.drawn)

    @property
    def curve(self) -> str:
        """The label of the band of one of the model's curves."""
        kind = "credible interval" if self._is_bayesian and not self.is_stochastic else "interval"
        return f"{100 * self.level:g}% {kind}"

    @property
    def mean(self) -> str:
        """The label of the band of a series' expected value."""
        return f"{self.curve} of the mean"

    @property
    def predictive(self) -> str:
        """The label of the band that new data should fall in."""
        label = f"{100 * self.level:g}% predictive interval of new data"
        return label if self.has_spread else f"{label} (noise only)"

    def findings(self) -> list[str]:
        """Return the sentences that say what the intervals after a fit include and leave out."""
        if self.fit is None:
            return []
        sources = ["the posterior uncertainty of the fitted parameters"] * self._is_bayesian
        sources += [f"the draws of {', '.join(self.drawn)}"] * bool(self.drawn)
        sources += ["chance events after the data"] * self.is_stochastic
        text = "Nothing is drawn, so only forecast.csv has intervals, from observation noise alone."
        if sources:
            text = (
                f"The intervals include {' and '.join(sources)}. Those of forecast.csv add "
                "observation noise."
            )
        if not self._is_bayesian:
            text += (
                " They leave out the uncertainty in the best fit's estimates, and so are too "
                "narrow: to include it, fit with 'method: bayes'."
            )
        return [text]
