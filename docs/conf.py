"""Settings for Sphinx, with which `make docs` builds this manual as a site."""

import ipf2

project = "ipf2"
release = ipf2.__version__
copyright = "2026, the ipf2 developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
html_title = f"ipf2 {release}"
html_show_sourcelink = False
html_static_path = html_css_files = ["manual.css"]

myst_heading_anchors = 4  # the anchors that GitHub makes, so that a link works in both places
default_role = "code"  # docstrings mark code with single backticks
smartquotes = False  # or `--flag` would become a dash

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
autodoc_preserve_defaults = True
napoleon_use_rtype = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]  # one entry may describe several attributes
