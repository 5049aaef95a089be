import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from voltwatch.cli.main import build
from voltwatch.model.errors import InputError
from voltwatch.study.simulator.case import FILES

SCORER = Path(__file__).parents[3] / "shared" / "score"
SHORT = ["--buses", "20", "--history-days", "8", "--live-days", "6"]


def simulate(folder, *options):
    CliRunner().invoke(build(("simulate",)), ["simulate", str(folder), *options], catch_exceptions=False)
    return json.loads((folder / "truth.json").read_text())


def volts(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]


def test_a_case_has_its_outages_faults_and_one_outage_hidden_in_the_history(tmp_path):
    truth = simulate(tmp_path, *SHORT)
    assert volts(tmp_path / "history.csv.gz").shape == (8 * 96, 20)
    assert len(volts(tmp_path / "live.csv.gz")) == truth["live_samples"] == 6 * 96
    assert [outage["in_history"] for outage in truth["outages"]] == [True] + [False] * 5
    assert {fault["kind"] for fault in truth["data_faults"]} == {"replaced", "stuck", "glitch", "comms_gap"}


def test_a_seed_gives_the_same_bytes_and_another_seed_others(tmp_path):
    for name, seed in (("one", "1"), ("again", "1"), ("other", "2")):
        simulate(tmp_path / name, *SHORT, "--seed", seed)
    one, again, other = (
        [(tmp_path / name / file).read_bytes() for file in FILES] for name in ("one", "again", "other")
    )
    assert one == again
    assert one[1] != other[1]


def test_the_named_branch_opens_and_a_radial_grid_holds_it_as_an_island(tmp_path):
    (outage, *_) = simulate(tmp_path, *SHORT, "--radial", "--profile", "exact", "--outage", "2-1")["outages"]
    assert (outage["kind"], outage["branches"][0]["buses"]) == ("island", ["1", "2"])
    assert volts(tmp_path / "live.csv.gz").min() > 200


@pytest.mark.parametrize("interval_s", [60, 3600])
def test_meters_and_interval_are_as_asked(tmp_path, interval_s):
    meters = [
        "--resolution-v",
        "1",
        "--loss-pct",
        "10",
        "--coverage-pct",
        "50",
        "--interval",
        str(interval_s),
    ]
    simulate(tmp_path, "--buses", "20", "--history-days", "2", "--live-days", "1", *meters)
    history = volts(tmp_path / "history.csv.gz")
    assert history.shape == (2 * 86_400 // interval_s, 10)
    assert np.nanmax(history % 1) == 0
    assert np.isnan(history).mean() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--outage", "1-99"], "no branch '1-99'"),
        (["--buses", "3"], "at least 6"),
        (["--grid", "nowhere"], "nowhere.buses.csv"),
        (["--outages", "5000"], "room for"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(tmp_path / "case", *options)
    assert not (tmp_path / "case").exists()


@pytest.mark.system
@pytest.mark.skipif(not SCORER.exists(), reason="the corpus's scorer is not beside the checkout")
def test_the_corpus_scorer_judges_a_simulated_case(tmp_path):
    simulate(tmp_path / "small.ami", "--buses", "20", "--live-days", "14")
    command = [
        sys.executable,
        SCORER,
        "--corpus",
        tmp_path,
        "--command",
        f"{sys.executable} -m voltwatch",
        "--json",
    ]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["ami"]
    assert figures["visible"] >= 5
    assert figures["found%"] >= 60
