"""Pack the package as the zip that `spark-submit --py-files` takes."""

import sys
import zipfile
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent / "spark_midiv"


def build_zip(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(PACKAGE.rglob("*")):
            name = path.relative_to(PACKAGE.parent)
            if not any(part.startswith((".", "__pycache__")) for part in name.parts):
                archive.write(path, name)


if __name__ == "__main__":
    build_zip(Path(sys.argv[1]))
    print(sys.argv[1])
