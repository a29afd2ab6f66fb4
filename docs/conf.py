"""Sphinx's settings for the manual: `sphinx-build docs out/site`."""

project = "nbqldpc"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = "nbqldpc"
