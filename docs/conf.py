"""Sphinx's settings for the site. Formulas become MathML, so it needs no network to be read."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref

import fastllm

project = "fastllm"
release = fastllm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fastllm {release}"
html_show_copyright = False
html_math_renderer = "mathml"


def _write_formula(writer, node):
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f"<p>{formula}</p>" if is_block else formula)
    raise nodes.SkipNode


def _unlink_shapes(app, doctree):
    """Keep the word in "array_like, shape (n,)" from being taken for some class's attribute."""
    for link in list(doctree.findall(pending_xref)):
        if link["reftarget"] == "shape":
            link.replace_self(link.children)


def setup(app):
    """Register the two functions above."""
    app.connect("doctree-read", _unlink_shapes)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
