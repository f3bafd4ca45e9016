"""Set up a virtual environment in `.venv`, then run the example or the tests. Needs only Python.

python3 start.py example
python3 start.py test [pytest options]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TASKS = {
    "example": (".", ["eva", "optimize", "examples/insurer-620/plan.toml"]),
    "test": (".[test]", ["pytest"]),
}


def install(folder: Path, requirement: str) -> Path:
    """Install the project unless this very set-up is in place already; return that Python."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / ("installed-" + requirement.strip(".[]"))
    wanted = str(ROOT) + (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    if stamp.exists() and stamp.read_text(encoding="utf-8") == wanted:
        return python
    print(f"Installing into {folder}. The first time takes a minute or two.", file=sys.stderr)
    if not python.exists():
        venv.create(folder, with_pip=True)
    if subprocess.call([python, "-m", "pip", "install", "--quiet", "--editable", requirement], cwd=ROOT):
        sys.exit("The installation failed: see pip's message above.")
    stamp.write_text(wanted, encoding="utf-8")
    return python


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what an older Python meets first)
        sys.exit("eva-capital needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, command = TASKS[sys.argv[1]]
    python = install(Path(os.environ.get("EVA_VENV", ROOT / ".venv")), requirement)
    return subprocess.call([python, "-m", *command, *sys.argv[2:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
