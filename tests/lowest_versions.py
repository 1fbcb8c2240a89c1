"""Prints the lowest version of each dependency that pyproject.toml allows, as constraints for pip.

A package that constraints.txt pins keeps that version.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent

project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text("utf-8").split())
extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
for group in (project["dependencies"], *extras):
    for requirement in group:
        if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
            pins.setdefault(floor[1], floor[2])
print("\n".join(f"{name}=={version}" for name, version in pins.items()))
