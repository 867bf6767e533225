"""The scenario files that come with vaxsim."""

import re
from pathlib import Path

from vaxsim.errors import unknown

_PACKAGE = Path(__file__).parent.parent
# A wheel has them inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def shipped() -> dict[str, Path]:
    """By name: `table3`, `emory/fig03_no_measures`."""
    paths = sorted(FOLDER.rglob("*.yaml"), key=lambda path: (len(path.parts), _natural(path)))
    return {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in paths}


def published() -> dict[str, Path]:
    """Those that redraw a paper's table or figure, by their paths in a checkout."""
    own = ("examples/", "starter")
    return {
        f"configs/{name}.yaml": path for name, path in shipped().items() if not name.startswith(own)
    }


def command_for(path: Path) -> str:
    """The study that a file's comments say to run it with."""
    found = re.search(r"^#.*\bvaxsim (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return found[1] if found else "run"


def _natural(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(3), path.as_posix())


def find(name: str) -> Path:
    """By full name, or by the part after the folder if only one has it."""
    known = shipped()
    wanted = name.removeprefix("configs/").removesuffix(".yaml").replace("-", "_")
    matches = [key for key in known if wanted in (key, key.rpartition("/")[2])]
    if wanted not in known and len(matches) != 1:
        raise unknown("example", name, matches or known)
    return known[wanted if wanted in known else matches[0]]


def companions(path: Path) -> list[Path]:
    """The data files beside a scenario file that it names."""
    text = path.read_text(encoding="utf-8")
    return [table for table in sorted(path.parent.glob("*.csv")) if table.name in text]
