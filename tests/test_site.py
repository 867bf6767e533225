"""The manual's index and gallery, and its search in a browser."""

import re
import subprocess
import sys

import pytest
from support import ROOT

from docgen import DOCS, pictures
from vaxsim.files.document import read_document
from vaxsim.scenario import shipped
from vaxsim.studies.registry import STUDIES

GALLERY = (DOCS / "examples" / "gallery.md").read_text(encoding="utf-8")
PAGES = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]


def test_the_index_lists_every_page_once():
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", index, re.M)
    assert sorted([*listed, "index.md"]) == sorted(PAGES)


def test_no_page_has_a_directive():
    for page in PAGES:
        assert not re.search(r"^(```\{|:::)", (DOCS / page).read_text(encoding="utf-8"), re.M), page


def test_the_gallery_has_every_example_once_with_its_command():
    shown = re.findall(r"`vaxsim (\w+) (\w+)\.yaml", GALLERY)
    assert sorted(shipped.find(name) for _, name in shown) == sorted(shipped.shipped().values())
    for command, name in shown:
        path, study = shipped.find(name), STUDIES[command]
        assert command == shipped.command_for(path), name
        assert study.key in read_document(path).tree or not study.needs_block


def test_the_gallery_shows_the_pictures_that_the_script_draws():
    shown = set(re.findall(r"\(pictures/(\w+)\.png\)", GALLERY))
    assert shown == pictures.PICTURES.keys() == {path.stem for path in pictures.FOLDER.iterdir()}


def test_search_finds_a_key_with_no_server_and_no_network(browser, tmp_path):
    pytest.importorskip("myst_parser")
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", ROOT / "docs", "site"], check=True)
    page, requested = browser.new_page(offline=True), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto((tmp_path / "site" / "index.html").as_uri())
    page.fill("input[name=q]", "output_every")
    page.keyboard.press("Enter")
    page.click("ul.search a")
    assert page.inner_text("tr:target").split()[0] == "output_every"
    assert [url for url in requested if not url.startswith(("file:", "data:"))] == []
    page.close()
