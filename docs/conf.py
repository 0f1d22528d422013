"""The site that `make docs` builds. Its source is the whole checkout, so the repository's links work there too."""

from importlib.metadata import version as installed_version

from sphinx.application import Sphinx

SECTIONS = {
    "Start": ["tutorial", "ideas"],
    "Forecast": ["forecasting", "planning", "joint", "inputs", "evaluation", "reports", "frameworks"],
    "Measure": ["backends", "circuits", "mitigation", "study", "ibm", "journal", "tasks", "plugins"],
    "Understand": ["method", "paper", "benchmarks"],
    "Look up": ["configuration", "api", "reference", "../CHANGELOG"],
    "Contribute": ["../CONTRIBUTING", "architecture"],
    "Plugins": [f"../plugins/qarima-{name}/README" for name in ("starter", "destructive", "pennylane", "braket")],
}

project = "qarima"
release = installed_version("qarima")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "plugins/*/README.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
highlight_language = "text"

default_role = "code"
napoleon_use_ivar = True
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_mock_imports = ["sktime", "statsforecast"]
autodoc_preserve_defaults = True
# Aliases such as ArrayLike expand to several lines. The docstrings say what each argument takes.
autodoc_typehints = "none"
python_use_unqualified_type_names = True

html_theme = "furo"
html_title = f"qarima {release}"
html_extra_path = ["index.html"]
html_show_copyright = False
html_copy_source = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the sidebar's lists, which would be clutter in the repository."""
    if name == root_doc:
        for caption, pages in SECTIONS.items():
            entries = "\n".join(f"docs/{page}" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
