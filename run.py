#!/usr/bin/env python3
"""Sets Voltwatch up in `.venv`, at pinned versions, and runs it. Needs only Python 3.11 or later.

python3 run.py demo           or any other voltwatch command, with its flags
python3 run.py test           the tests; further arguments go to pytest
python3 run.py check          ruff, mypy and the direction of imports
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
CHECKS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))


def make_environment() -> None:
    if (VENV / "pyvenv.cfg").exists():
        return
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit("run.py: cannot make a virtual environment. On Debian or Ubuntu, install python3-venv.")


def install(lock_name: str) -> None:
    """Does nothing if this lock is installed already."""
    lock, stamp = ROOT / "requirements" / f"{lock_name}.txt", VENV / f"{lock_name}.installed"
    digest = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing {lock.relative_to(ROOT)} into .venv; this happens once.", file=sys.stderr)
    make_environment()
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    if subprocess.call([*pip, "--requirement", str(lock), "--editable", str(ROOT)], stdout=sys.stderr):
        sys.exit("run.py: the installation failed; pip's message above gives the cause.")
    stamp.write_text(digest)


def become(*arguments: str) -> None:
    """Leaves no wrapper between the user's signals and the program."""
    if os.name == "nt":
        sys.exit(subprocess.call([PYTHON, *arguments]))
    os.execv(PYTHON, [PYTHON, *arguments])


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("run.py: Voltwatch needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    os.environ["PATH"] = os.pathsep.join((str(Path(PYTHON).parent), os.environ.get("PATH", "")))
    if arguments[0] == "test":
        install("test")
        os.chdir(ROOT)
        become("-m", "pytest", "-m", "not system", "-n", "auto", "--maxprocesses", "4", *arguments[1:])
    elif arguments[0] == "check":
        install("checks")
        sys.exit(any([subprocess.call(check, cwd=ROOT) for check in CHECKS]))  # noqa: C419
    else:
        install("runtime")
        become("-m", "voltwatch", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
