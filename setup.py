"""Installs `games/` and `algorithms/` inside `open_spiel_dls`, so they claim no global name."""

from pathlib import Path

from setuptools import find_packages, setup

NESTED = ("games", "algorithms")

setup(
    name="open_spiel_dls",
    version="0.2.0",
    description="Depth-limited solving for imperfect-information games, as an OpenSpiel plugin",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.11",
    # The walk follows the symlinks in a checkout; `package_dir` serves where they are lost.
    packages=sorted(
        {
            *find_packages(include=["open_spiel_dls*"]),
            *(f"open_spiel_dls.{p}" for p in find_packages(include=[f"{n}*" for n in NESTED])),
        }
    ),
    package_dir={f"open_spiel_dls.{name}": name for name in NESTED},
    package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.js", "data/*"]},
    install_requires=[
        "absl-py>=2.1",
        "beautifulsoup4>=4.12",
        "cachetools>=5.3",
        "cloudpickle>=3",
        "filelock>=3.13",
        "humanize>=4.12",
        "loky>=3.4",
        "matplotlib>=3.8",
        "numba>=0.61",
        "numpy>=1.26",
        "open_spiel>=2.0.2,<3",
        "platformdirs>=4",
        "psutil>=5.9",
        "rich>=13.7",
        "safetensors>=0.8",
        "scipy>=1.12",
    ],
    extras_require={
        "dask": ["distributed>=2025.4"],
        "torch": ["torch>=2.3"],
        "docs": ["pdoc>=15"],
        "test": [
            "distributed",
            "dm-tree",
            "hypothesis",
            "import-linter",
            "mypy",
            "pdoc",
            "phevaluator",
            "pokerkit",
            "pytest",
            "pytest-xdist",
            "ruff",
            "threadpoolctl",
            "torch==2.13.0",
        ],
    },
    entry_points={"console_scripts": ["dls = open_spiel_dls.cli.main:main"]},
)
