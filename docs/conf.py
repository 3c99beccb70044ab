"""The manual as a site. Build it with `make docs`."""

import runpy
from pathlib import Path

import hetcache

project = "hetcache"
release = hetcache.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = f"hetcache {release}"
html_show_copyright = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
default_role = "literal"

# The sidebar. It is kept out of index.md, where a reader in the repository would see it as code.
PARTS = {
    "Start": ["tutorial"],
    "How to: research": ["how-to/research/*"],
    "How to: planning": ["how-to/planning/*"],
    "Reference": ["reference/*"],
    "Methods": ["methods/*"],
    "Project": ["upgrading", "contributing"],
}
TREE = "\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{pages}\n```\n"


def add_generated(app, page, source):
    if page == "index":
        for caption, pages in PARTS.items():
            source[0] += TREE.format(caption=caption, pages="\n".join(pages))
    if page == "reference/commands":
        source[0] += runpy.run_path(str(Path(app.srcdir).parent / "tools/list_flags.py"))["table"]()


def setup(app):
    app.connect("source-read", add_generated)
