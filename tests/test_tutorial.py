"""The tutorial, run once as a student would: what it shows and says, and the same by SciPy.

Its commands are fenced as `shell`, not `sh`, so that test_docs.py does not run them again.
"""

import contextlib
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from support import ROOT, cli, flat, numbers_in, read_rows, write

from vaxsim import __version__

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.M | re.S)
NUMBER = r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?"
TOWN, PACES = 100_000, np.array([0, 500, 1000, 2000])
# Draws may differ between processors. These are above the spread over six seeds of the fit.
DRAWN = {"rel": 0.02}
CHANCE = {"abs": 1.5}  # percentage points
INFORMATION = {"rel": 0.2, "abs": 50}


@dataclass(frozen=True)
class Lesson:
    """What a student has after the last step."""

    outputs: Path
    printed: dict  # each command's result
    shown: list  # pairs of a command and a block of its output on the page

    def column(self, file, name, **where):
        rows = read_rows(self.outputs / file)
        return np.array([float(r[name] or "nan") for r in rows if where.items() <= r.items()])


@pytest.fixture(scope="module")
def lesson(tmp_path_factory):
    folder, printed, shown = tmp_path_factory.mktemp("tutorial"), {}, []
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", "80")
        for language, body in BLOCKS:
            if language in ("yaml", "csv"):
                write(re.match(r"# (\S+)\n", body)[1], body)
            elif body.startswith("vaxsim "):
                printed[body] = cli(*shlex.split(body)[1:])
            elif language == "text":
                shown.append((list(printed)[-1], body))
    return Lesson(folder / "outputs", printed, shown)


def said(sentence):
    """The figures that the page has in place of each {} of a sentence."""
    pattern = re.escape(sentence).replace(r"\{\}", f"({NUMBER})")
    return [float(x.replace(",", "")) for x in re.search(pattern, flat(PAGE)).groups()]


def susceptible_and_infections(r0, seeds, pace, days, efficacy=0.8):
    """S and the cumulative infections, as [run, day], by SciPy. The arguments broadcast."""
    r0, seeds, pace, efficacy = map(np.ravel, np.broadcast_arrays(r0, seeds, pace, efficacy))

    def derivatives(_, y, doses):
        s, e, i, _ = y.reshape(4, -1)
        infection = r0 / 5 * s * i / TOWN
        vaccination = efficacy * doses * s / TOWN
        return np.ravel([-infection - vaccination, infection - e / 3, e / 3 - i / 5, infection])

    y, values = np.ravel([TOWN - seeds, 0 * seeds, seeds, 0 * seeds]), {}
    for start, end, doses in ((0, 56, 0), (56, 98, pace), (98, 250, 0)):
        if start < max(days):
            times = sorted({end, *(day for day in days if start <= day <= end)})
            found = solve_ivp(
                derivatives, (start, end), y, "DOP853", times, args=[doses], rtol=1e-9
            )
            y, values = found.y[:, -1], values | dict(zip(times, found.y.T, strict=True))
    return np.transpose([values[day] for day in days]).reshape(4, len(r0), -1)[[0, 3]]


def weekly_cases(r0, seeds):
    return np.diff(susceptible_and_infections(r0, seeds, 0, range(0, 57, 7))[1]) / 4


def reported():
    (table,) = (body for language, body in BLOCKS if language == "csv")
    return [int(line.split(",")[1]) for line in table.splitlines()[2:]]


@pytest.fixture(scope="module")
def posterior():
    """Draws of R0 and the seeds, from the posterior on a grid that holds nearly all of it."""
    grid = np.meshgrid(np.linspace(1.42, 1.72, 101), np.linspace(15, 65, 101))
    r0, seeds = map(np.ravel, grid)
    weights = stats.poisson.pmf(reported(), weekly_cases(r0, seeds)).prod(axis=1)
    rows = np.random.default_rng(1).choice(len(r0), 4000, p=weights / weights.sum())
    return r0[rows], seeds[rows]


def test_the_page_installs_this_version_and_shows_its_pictures():
    assert f"pip install vaxsim_cli-{__version__}-py3-none-any.whl" in PAGE
    pictures = {f"tutorial/{path.name}" for path in (ROOT / "docs" / "tutorial").iterdir()}
    assert set(re.findall(r"!\[.+\]\((.+)\)", PAGE)) == pictures


def test_no_command_warns(lesson):
    assert len(lesson.printed) == 6
    assert not [each.stderr for each in lesson.printed.values() if "warning" in each.stderr.lower()]
    assert (lesson.outputs / "town" / "report.html").exists()


def test_the_output_shown_is_what_is_printed(lesson):
    assert {command for command, _ in lesson.shown} == set(lesson.printed)
    for command, block in lesson.shown:
        printed = flat(re.sub("─+", "", lesson.printed[command].stdout))
        for part in re.split(r"^\.\.\.\n", re.sub("─+", "", block), flags=re.M):
            words = map(re.escape, re.split(NUMBER, flat(part)))
            match = re.search(f"(?:{NUMBER})".join(words), printed)
            assert match, part
            if command.split()[1] in ("run", "analyse"):
                assert match[0] == flat(part)
                continue
            for ours, theirs in zip(flat(part).split(), match[0].split(), strict=True):
                within = INFORMATION if "EVPPI" in part else CHANCE if "%" in ours else DRAWN
                assert numbers_in(ours) == pytest.approx(numbers_in(theirs), **within), part


def test_the_final_size_and_the_threshold_have_their_closed_forms(lesson):
    start = TOWN - 10
    escaped = -TOWN / 2 * lambertw(-2 * start / TOWN * np.exp(-2)).real
    (infections,) = lesson.column("town/summary.csv", "infections")
    assert infections == pytest.approx(start - escaped, rel=1e-5)
    assert said("With no vaccine, {}% of the town") == [round(100 * infections / TOWN)]
    (threshold,) = lesson.column("town/analyse/summary.csv", "herd_immunity_threshold")
    assert threshold == pytest.approx(1 - 1 / 2)
    figures = [100 * threshold, 100 * threshold / 0.8]
    assert said("reach {}% / 0.8 = {}% of the town") == pytest.approx(figures)


def test_the_programmes_and_rt_are_as_scipy_finds(lesson):
    susceptible, infections = susceptible_and_infections(2, 10, PACES, range(251))
    found = lesson.column("programmes/summary.csv", "infections")
    assert found == pytest.approx(infections[:, -1], rel=1e-5)
    rt = lesson.column("programmes/timeseries.csv", "Rt").reshape(4, -1)
    assert rt == pytest.approx(2 * susceptible / TOWN, rel=1e-4)
    crossings = (rt < 1).argmax(axis=1)
    assert (np.diff(crossings) < 0).all()
    assert (np.diff(infections[range(4), crossings]) < 0).all()


def test_the_cases_come_from_the_stated_values_and_the_fit_recovers_them(lesson, posterior):
    truth = said("**R0 = {} and {} seeds**")
    assert np.random.default_rng(1).poisson(weekly_cases(*truth)[0]).tolist() == reported()
    for name, value, draws in zip(("R0", "seeds"), truth, posterior, strict=True):
        mean, low, high = (
            lesson.column("weekly/fit/summary.csv", name + end).item()
            for end in ("", "_low", "_high")
        )
        assert low < value < high
        expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
        assert [mean, low, high] == pytest.approx(expected, abs=0.3 * draws.std())
    low, observed, high = (
        lesson.column("weekly/fit/fit.csv", name) for name in ("low", "observed", "high")
    )
    assert ((low <= observed) & (observed <= high)).all()
    draws = len(read_rows(lesson.outputs / "weekly/fit/posterior.csv"))
    assert said("with {} plausible pairs") == [draws]


def test_the_forecast_is_as_scipy_finds(lesson, posterior):
    infections = susceptible_and_infections(*posterior, PACES[:, None], [250])[1].reshape(4, -1)
    low, median, high, difference = (
        lesson.column("forecast/uncertainty/intervals.csv", name, metric="infections")
        for name in ("low", "median", "high", "difference_median")
    )
    expected = np.quantile(infections, [0.025, 0.5, 0.975], axis=1)
    assert np.array([low, median, high]) == pytest.approx(expected, rel=0.02)
    guessed = lesson.column("programmes/summary.csv", "infections_averted")[2]
    figures = said("averts about {} infections, where step 4 gave {}.")
    assert figures == pytest.approx([-difference[2], guessed], abs=500)


def test_the_decision_is_as_scipy_finds(lesson, posterior):
    price, fatality, efficacy = stats.qmc.scale(
        stats.qmc.Halton(3, seed=1).random(4000), [15, 0.0005, 0.7], [25, 0.0015, 0.9]
    ).T
    infections = susceptible_and_infections(*posterior, PACES[:, None], [250], efficacy)[1]
    dalys = infections.reshape(4, -1) * (fatality * 20 + 0.1 * 7 / 365)
    costs = price * 42 * PACES[:, None]
    icers = np.diff(costs.mean(axis=1)) / -np.diff(dalys.mean(axis=1))
    chances = np.bincount((2000 * dalys + costs).argmin(axis=0)) / 4000
    cost, lost, icer, chance = (
        lesson.column("decision/uncertainty/economics.csv", name)
        for name in ("cost", "dalys", "icer", "chance_best")
    )
    assert icer[1:] == pytest.approx(icers, rel=0.01)
    assert chance == pytest.approx(chances, abs=0.025)
    assert icer[2] < 2000 < icer[3]

    averted = lost[0] - lost[2]
    assert said(
        "It costs about ${} and averts about {} DALYs. That is ${} per DALY averted against no "
        "vaccine, and ${} against the clinics. Going door to door averts more, but each further "
        "DALY costs ${},"
    ) == pytest.approx([cost[2], averted, cost[2] / averted, icer[2], icer[3]], **DRAWN)
    assert said("best in about {}% of draws") == pytest.approx([100 * chance[2]], **CHANCE)
