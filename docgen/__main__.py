"""Writes the generated pages of the manual."""

from docgen import api, keys

for module in (keys, api):
    module.PATH.write_text(module.page(), encoding="utf-8", newline="\n")
    print(f"Wrote {module.PATH}")
