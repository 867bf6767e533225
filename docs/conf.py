"""Sphinx's settings for the manual as a site. `scripts/docs` builds it.

The pages are plain Markdown, so the sidebar and the search index get from them what directives
would otherwise give.
"""

import re

from docutils import nodes
from pygments.lexers.special import TextLexer

project = "vaxsim"
extensions = ["myst_parser"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
nitpicky = True
smartquotes = False  # or --set would get a dash

html_theme = "furo"
html_title = "vaxsim"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False


def add_sidebar(app, page, source):
    """Give each part of index.md a table of contents, from the links that start its rows."""
    if page != "index":
        return
    for part in source[0].split("\n## ")[1:]:
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", part, re.M)
        entries = "".join(f"{title} <{path}>\n" for title, path in links)
        caption = part.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def link_outside_pages(app, page, source):
    """Link to the README and CONTRIBUTING.md as files, for they are not pages of the site."""
    source[0] = re.sub(r"\]\(((?:\.\./)+[A-Z]+\.md)[^)]*\)", r"](path:\1)", source[0])


def index_keys(app, tree):
    """Make each row of the reference of keys a result of a search for its key."""
    if app.env.current_document.docname != "reference/keys":
        return
    for table in tree.findall(nodes.table):
        block = table.parent["ids"][0].removeprefix("a-").removeprefix("an-")
        for row in table.next_node(nodes.tbody):
            name = f"{block}.{row[0].astext()}"
            row["ids"].append(name)
            app.env.domains.standard_domain.note_object("key", name, name)


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_object_type("key", "key", objname="key")
    app.connect("source-read", add_sidebar)
    app.connect("source-read", link_outside_pages)
    app.connect("doctree-read", index_keys)
