"""The wheel runs the demo outside the checkout, with the newest or the lowest libraries allowed.

With the newest, so does an install from the last commit's git URL.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=("newest", "lowest"))
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = parser.parse_args().which == "lowest"
    pins = [name.replace(">=", "==") for name in needed] if lowest else []
    with tempfile.TemporaryDirectory() as folder:

        def call(*command) -> None:
            subprocess.run(command, cwd=folder, check=True)

        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT)
        call(sys.executable, "-m", "venv", "env")
        call("env/bin/pip", "install", "--quiet", *Path(folder).glob("*.whl"), *pins)
        call("env/bin/pip", "list")
        call("env/bin/arlasso", "demo", "example", "--cores", "2")
        call("env/bin/arlasso", "check", "example/config.yaml")
        call("env/bin/python", "-c", "import arlasso; arlasso.ARLasso().fit([[0], [1]], [0, 1])")
        call("env/bin/arlasso", "run", "example/cells.yaml", "--cores", "2")
        if not lowest:
            call(
                "env/bin/pip",
                "install",
                "--quiet",
                "--force-reinstall",
                "--no-deps",
                f"git+{ROOT.as_uri()}",
            )
            call("env/bin/arlasso", "demo", "from git", "--cores", "2")


if __name__ == "__main__":
    main()
