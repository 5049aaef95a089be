import json
import sys

import pytest
from typer.testing import CliRunner

from tests.support.feeders import grid, loop_line
from voltwatch.cli.main import build
from voltwatch.model.errors import InputError
from voltwatch.study.evidence.plan import Cell, plan
from voltwatch.study.evidence.published import CONFIGURATIONS, GRIDS
from voltwatch.study.evidence.runner import Results
from voltwatch.study.evidence.tables import tables
from voltwatch.study.figures import summarise
from voltwatch.study.protocol import Outcome, Trial


def study(*arguments):
    return (
        CliRunner().invoke(build(("study",)), ["study", *map(str, arguments)], catch_exceptions=False).stdout
    )


@pytest.fixture
def grids(tmp_path):
    """Every one of the paper's grids is the same small mesh here."""
    mesh = grid(8)
    buses = [f"{bus},{load}" for bus, load in enumerate(mesh.load_mw)]
    columns = zip(mesh.ends, mesh.r_pu, mesh.x_pu, mesh.tie, strict=True)
    branches = [f"{a},{b},{r},{x},{'tie' if tie else 'line'}" for (a, b), r, x, tie in columns]
    for name in GRIDS:
        (tmp_path / f"{name}.buses.csv").write_text("\n".join(["bus,load_mw", *buses, ""]))
        (tmp_path / f"{name}.branches.csv").write_text(
            "\n".join(["from_bus,to_bus,r_pu,x_pu,kind", *branches, ""])
        )
    return tmp_path


def test_a_study_prints_its_figures_inside_their_intervals_and_again_for_the_same_seed(grids):
    branch = grid(8).branch_name(loop_line(meters=8))
    arguments = [
        "--grid",
        grids / "bus8",
        "--outage",
        branch,
        "--detector",
        "known",
        "--runs",
        20,
        "--seed",
        3,
    ]
    printed = json.loads(study(*arguments, "--json"))
    assert (printed["runs"], printed["sequence"]) == (20, "physical")
    for name in ("delay", "false_alarm_pct", "located_pct"):
        low, high = printed[f"{name}_ci"]
        assert low <= printed[name] <= high
    assert f"false alarms {printed['false_alarm_pct']:g}%" in study(*arguments)


def test_bad_input_is_refused_with_its_cause(grids):
    with pytest.raises(InputError, match="needs --grid and --outage"):
        study("--runs", 3)
    with pytest.raises(InputError, match="no branch '1-99'"):
        study("--grid", grids / "bus8", "--outage", "1-99")
    with pytest.raises(InputError, match="not 'pgd'"):
        study("reproduce", grids / "out", "--grids", grids, "--only", "pgd")


def test_the_default_and_the_benchmark_get_every_run_in_all_seventeen_configurations():
    cells = plan()
    assert len(CONFIGURATIONS) == 17
    for detector in ("voltwatch", "known"):
        for number in range(17):
            (job,) = cells[Cell("configuration", number, detector, "physical")]
            assert job.work.runs == 1000


def every_trial_alike():
    figures = summarise([Outcome(-1, None), Outcome(1, True), Outcome(2, True), Outcome(3, False)])
    trials = [cell for cell, jobs in plan().items() if isinstance(jobs[0].work, Trial)]
    return Results(dict.fromkeys(trials, figures), {})


def test_the_tables_put_the_papers_figures_beside_ours_and_a_dash_where_we_have_none():
    assert "| `glrt` | 5.03 / 7.5 | 2.00 / 25.0 |" in tables(every_trial_alike())
    assert "| `glrt` | 5.03 / 7.5 | – |" in tables(Results({}, {}))


@pytest.mark.system
def test_reproduce_does_again_only_what_is_missing_or_damaged(grids, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    folder = grids / "out"
    arguments = ["reproduce", folder, "--grids", grids, "--only", "shewhart", "--runs", 5, "--processes", 2]
    assert study(*arguments).startswith("6 jobs")
    whole = [line for line in (folder / "tables.md").read_text().splitlines() if "4.78 / 3.8" in line]
    assert "–" not in whole[0]

    lost, cut, *_ = (folder / "results" / "shewhart").iterdir()
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:20])
    printed = study(*arguments)
    assert printed.startswith("2 jobs")
    assert "voltwatch[plots]" in printed
    assert whole[0] in (folder / "tables.md").read_text()


@pytest.mark.system
def test_plots_are_drawn_from_whatever_has_been_measured(tmp_path):
    pytest.importorskip("matplotlib", reason="the extra `plots` is not installed")
    from voltwatch.study.evidence.plots import draw_plots

    paths = list(draw_plots(every_trial_alike(), tmp_path))
    assert len(paths) == 5
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)
