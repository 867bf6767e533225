"""Draws the gallery's pictures, each one of the plots in an example's own report.

`python -m docgen.pictures` draws them all, in about a minute; give names to draw only those.
"""

import io
import sys
from pathlib import Path

from matplotlib.figure import Figure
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


def save_small(figure: Figure, path: Path, dpi: int, colours: int) -> None:
    """Save a figure as a PNG file with a palette, which keeps it small."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dpi)
    picture = Image.open(png).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
    picture.save(path, optimize=True)


def draw(name: str) -> None:
    study, plot = PICTURES[name]
    figure = getattr(vaxsim, study)(shipped.find(name)).plot(plot)
    save_small(figure, FOLDER / f"{name}.png", dpi=130, colours=64)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for example in sys.argv[1:] or PICTURES:
        draw(example)
