"""Runs the README's examples and a job of each kind in an empty folder, with the Python and the geoproj on the PATH.

A job must succeed if its extra is installed. If not, it must fail with one line that names the extra.
"""

import importlib.util
import re
import subprocess
import sys
import tempfile
from pathlib import Path

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
LIBRARIES = {"files": "rioxarray", "plot": "matplotlib", "geometry": "pyogrio"}
# The extra for each command of the README, by its first words, and for some more.
NEEDS = {"printf": "files", "geoproj warp": "files", "geoproj distortion": "plot", "geoproj transform": "geometry"}
MORE = [
    """echo '{"type": "Point", "coordinates": [8.5, 47.4]}' > in.geojson""",
    "geoproj transform in.geojson out.shp --to EPSG:2056",
    "geoproj compare EPSG:2056 EPSG:3035 --region 5.9,45.8,10.5,47.8",
]


def blocks(language: str) -> list[str]:
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", README)


def goes_as_it_should(command: str, folder: str) -> bool:
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    extra = next((extra for start, extra in NEEDS.items() if command.startswith(start)), None)
    print(f"$ {command}\n{done.stdout}{done.stderr}")
    if extra is None or importlib.util.find_spec(LIBRARIES[extra]):
        return done.returncode == 0
    return done.returncode == 1 and done.stderr.count("\n") == 1 and f"[{extra}]" in done.stderr


def main() -> None:
    commands = ["python examples.py", blocks("console")[0].partition("&& ")[2].strip()]
    commands += [line for block in blocks("sh") for line in block.splitlines()] + MORE
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples.py").write_text("".join(blocks("python")), encoding="utf-8")
        failed = [command for command in commands if not goes_as_it_should(command, folder)]
    sys.exit(f"these went wrong: {failed}" if failed else 0)


if __name__ == "__main__":
    main()
