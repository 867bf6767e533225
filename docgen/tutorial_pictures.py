"""Redraws the pictures in docs/tutorial, by running the files that docs/tutorial.md shows."""

import contextlib
import re
import tempfile
from pathlib import Path

import vaxsim
from docgen import DOCS
from docgen.pictures import save_small

# Each study, its file, and its pictures' names with words of their titles.
STEPS = (
    (vaxsim.run, "town", {"compartments": "outbreak"}),
    (vaxsim.run, "programmes", {"incidence": "Incidence", "rt": "reproduction"}),
    (vaxsim.fit, "weekly", {"fit": "Data and fit"}),
    (vaxsim.uncertainty, "forecast", {"forecast": "Forecast"}),
    (vaxsim.uncertainty, "decision", {"plane": "plane", "acceptability": "acceptability"}),
)


def main() -> None:
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in re.findall(r"^```(?:yaml|csv)\n# (\S+)\n(.*?)^```", page, re.M | re.S):
            Path(name).write_text(text, encoding="utf-8")
        for study, file, pictures in STEPS:
            result = study(f"{file}.yaml", out=f"outputs/{file}/{study.__name__}")
            for name, title in pictures.items():
                save_small(
                    result.plot(title), DOCS / "tutorial" / f"{name}.png", dpi=90, colours=256
                )


if __name__ == "__main__":
    main()
