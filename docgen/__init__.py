"""Makes the parts of the manual that come from the code.

`python -m docgen` writes the reference of keys and of the Python API, and a test fails when they
are stale. `python -m docgen.pictures` redraws the gallery's pictures.
"""

from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
