"""Print what the image needs from a pyproject.toml: enough to build the package, run it, and run the demo."""

import sys
from pathlib import Path

import tomllib

if __name__ == "__main__":
    declared = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    project = declared["project"]
    needed = [
        *declared["build-system"]["requires"],
        *project["dependencies"],
        *project["optional-dependencies"]["demo"],
    ]
    print("\n".join(needed))
