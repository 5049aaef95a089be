from typing import NamedTuple

import pytest

from voltwatch.cli.main import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def voltwatch(monkeypatch, capsys):
    """Runs a command in this process, which saves its start-up."""
    for name in ("VOLTWATCH_URL", "VOLTWATCH_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["voltwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Run(ended.value.code or 0, *capsys.readouterr())

    return run
