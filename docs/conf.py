"""The site that `make docs` builds from these pages. It needs no network, to build or to read."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import glsnet

project, release = "glsnet", glsnet.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx_copybutton"]

# Links, headings and formulas are written as GitHub reads them.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]

smartquotes = False  # a curly quotation mark would not survive being copied into a study
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # each parameter's type is in its entry, with its shape
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

html_theme = "furo"
html_title = f"glsnet {release}"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

# Files outside this folder, and the pages that include them.
_INCLUDED = {
    "../CONTRIBUTING.md": "contributing.md",
    "../atlases/glsnet_atlases/data/SOURCES.md": "sources.md",
}


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows index.md: a part for each section, and a page for each table row."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        if pages := re.findall(r"^\| \[[^]]+\]\(([\w/-]+)\.(?:md|rst)\)", section, re.MULTILINE):
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def _link_to_included(app: Sphinx, page: str, source: list[str]) -> None:
    for outside, inside in _INCLUDED.items():
        source[0] = source[0].replace(f"]({outside}", f"]({inside}")


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, where MathJax would have to be fetched."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("source-read", _link_to_included)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
