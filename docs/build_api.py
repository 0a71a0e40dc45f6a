"""Writes the API reference to build/api with pdoc, and fails if a public name is left out."""

import importlib
import sys
from pathlib import Path

import pdoc

FRONTS = ("open_spiel_dls", "open_spiel_dls.poker")
OPTIONS = "open_spiel_dls.algorithms.search.search_options"  # The keywords of `SearchBot`.
OUTPUT = Path(__file__).resolve().parent.parent / "build" / "api"

modules = list(map(importlib.import_module, FRONTS))
for module in modules:
    # The package imports each name on first use, and pdoc sees only those that are there.
    vars(module).update({name: getattr(module, name) for name in module.__all__})
pdoc.render.configure(docformat="google", show_source=False)
pdoc.pdoc(*FRONTS, OPTIONS, output_directory=OUTPUT)

for module in modules:
    page = OUTPUT.joinpath(*module.__name__.split(".")).with_suffix(".html").read_text("utf-8")
    if missing := [name for name in module.__all__ if f'id="{name}"' not in page]:
        sys.exit(f"the reference of {module.__name__} lacks {', '.join(missing)}")
print(f"The API reference is {OUTPUT / 'index.html'}")
