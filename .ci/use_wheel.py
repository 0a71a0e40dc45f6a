"""What `check_wheel` runs in its new environment. Arguments: the checkout, and the wheel."""

import importlib
import os
import re
import sys
import zipfile
from pathlib import Path

import pyspiel

import open_spiel_dls as dls

MOST_BYTES = 60e6
EXTRAS = ("torch", "dask", "distributed")

checkout, wheel = map(Path, sys.argv[1:])
assert not Path(dls.__file__).is_relative_to(checkout), dls.__file__
assert wheel.stat().st_size < MOST_BYTES

sources = {
    Path(folder, name).relative_to(checkout).as_posix()
    for folder, _, names in os.walk(checkout / "open_spiel_dls", followlinks=True)
    for name in names
    if "__pycache__" not in folder and not name.startswith(".")
}
with zipfile.ZipFile(wheel) as archive:
    packed = {name for name in archive.namelist() if ".dist-info/" not in name}
assert packed == sources, f"in only one of the wheel and the checkout: {packed ^ sources}"

for name in sorted(packed):
    if name.endswith(".py") and not name.endswith("__main__.py"):
        try:
            importlib.import_module(name[:-3].removesuffix("/__init__").replace("/", "."))
        except (ModuleNotFoundError, dls.InputError) as error:  # Ours says what to install.
            if getattr(error.__context__ or error, "name", None) not in EXTRAS:
                raise

dls.make_bot("modicum_net", pyspiel.load_game("hunl"), 0)  # Opens the shipped files.
readme = (checkout / "README.md").read_text("utf-8")
exec(re.findall(r"^```python\n(.*?)^```", readme, re.M | re.S)[0])
