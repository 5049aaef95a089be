"""The examples of docs/sending-data.md run, in order, and print what the page shows."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.service import VOLTWATCH, RunningService, environment
from voltwatch.formats import ReadOptions

PAGE = (Path(__file__).parents[2] / "docs" / "sending-data.md").read_text(encoding="utf-8")


def test_the_page_names_every_option():
    assert [name for name in ReadOptions.model_fields if f"`{name}`" not in PAGE] == []


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("curl") and os.environ.get("CI") != "true", reason="needs curl")
def test_the_examples_run(tmp_path):
    command = f'voltwatch() {{ {shlex.join(VOLTWATCH)} "$@"; }}\n'
    with RunningService(tmp_path) as service:
        env = environment(URL=service.url, no_proxy="127.0.0.1")
        for script, shown in re.findall(r"```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?", PAGE, re.S):
            run = subprocess.run(
                ["sh", "-ec", command + script], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert run.returncode == 0, script + run.stderr
            assert run.stdout.startswith(shown.rstrip())
            if "/readings" in script:
                receipts = re.findall(r'"accepted":[1-9].*?"problems":\[\],"warnings":\[\]', run.stdout)
                assert len(receipts) == script.count("curl"), run.stdout
        assert service.caught_up("north")["meters"] == 2
