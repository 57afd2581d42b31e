"""Builds the README and the manual into a site, with the API reference. Run `make docs`."""

import re
from typing import Any

project = html_title = "ctmbench"
author = project_copyright = "The ctmbench developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "build"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_rtype = False


def add_contents(app: Any, name: str, source: list[str]) -> None:
    """The site's contents are the README's table of pages."""
    if name == root_doc:
        manual = source[0].partition("## Manual")[2]
        pages = re.findall(r"^\| \[[^]]+\]\((docs/[\w-]+)\.md\)", manual, re.MULTILINE)
        source[0] += "\n".join(["\n```{toctree}\n:hidden:", *pages, "docs/api", "```\n"])


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", add_contents)
