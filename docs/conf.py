"""Settings of the manual's site: sphinx-build docs site."""

import re

from docutils import nodes

project = html_title = "hydrolattice"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # the tutorial holds its outputs
html_theme, html_show_copyright, default_role = "furo", False, "literal"
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype = True, False

_SYMBOL = re.compile(r"(\b[^\W\d_]|[α-ω])_([^\W_]{1,2})\b")


def _keep_bars(app, what, name, thing, options, lines):
    """In reStructuredText, |A| would be a substitution."""
    lines[:] = [x.replace("|", r"\|") for x in lines]


def _set_subscripts(app, tree, name):
    """μ_c gets a true subscript on the site, and stays plain in the pages and in help()."""
    for text in list(tree.findall(nodes.Text)):
        is_prose = isinstance(text.parent, nodes.paragraph | nodes.strong | nodes.title)
        if is_prose and (parts := _SYMBOL.split(text))[1:]:
            pieces = [
                nodes.subscript(text=x) if k % 3 == 2 else nodes.Text(x)
                for k, x in enumerate(parts)
            ]
            text.parent.replace(text, pieces)


def setup(app):
    app.connect("autodoc-process-docstring", _keep_bars)
    app.connect("doctree-resolved", _set_subscripts)
