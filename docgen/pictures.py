"""Draws the gallery's pictures, each one of the plots in an example's own report.

`python -m docgen.pictures` draws them all, in about a minute; give names to draw only those.
"""

import io
import sys

from PIL import Image

import vaxsim
from docgen import DOCS
from vaxsim.scenario import shipped

FOLDER = DOCS / "examples" / "pictures"
# For each example, the study, and the plot as `Result.plot` takes it.
PICTURES = {
    "influenza_schools": ("run", "Incidence"),
    "rsv": ("run", "week"),
    "rubella": ("run", "coverage"),
    "measles_kenya": ("run", "plane"),
    "leaky_vaccine": ("analyse", "Equilibria"),
    "best_pace": ("optimise", "plan"),
    "uk_two_age": ("optimise", 0),
    "calibrate": ("fit", 0),
    "drifting_transmission": ("fit", "walk"),
    "table3_intervals": ("uncertainty", "moves"),
    "kenya_two_vaccines": ("uncertainty", "acceptability"),
    "school_outbreak": ("simulate", 0),
    "fig13_realistic": ("sweep", 0),
    "fig11_policies": ("run", "Infected"),
}
_DPI = 130
_COLOURS = 64  # a palette keeps the files small


def draw(name: str) -> None:
    study, plot = PICTURES[name]
    png = io.BytesIO()
    getattr(vaxsim, study)(shipped.find(name)).plot(plot).savefig(png, dpi=_DPI)
    picture = Image.open(png).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for example in sys.argv[1:] or PICTURES:
        draw(example)
