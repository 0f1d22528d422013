"""Prints constraints that hold each dependency at the lowest version that pyproject.toml allows.

What pyproject.toml does not name keeps its pin from constraints.txt, so that a new release cannot break the check.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Each has one version for each version of a dependency, which pip then finds.
FOLLOWERS = {"distributed", "pydantic-core"}

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
bounds = (re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement) for requirement in project["dependencies"] + extras)
lowest = dict(bound.groups() for bound in bounds if bound)
pinned = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
for name, version in (pinned | lowest).items():
    if name not in FOLLOWERS:
        print(f"{name}=={version}")
