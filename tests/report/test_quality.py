import pytest

from voltwatch.formats import ReadOptions, read_upload
from voltwatch.model.limits import FILE_LIMITS
from voltwatch.report.quality import file_quality


def quality_of(text):
    upload = read_upload(text.encode(), None, ReadOptions(), FILE_LIMITS)
    return file_quality("export.csv", upload.batches[None], upload)


def stamp(hour):
    return f"2025-03-{1 + hour // 24:02}T{hour % 24:02}:00:00Z"


def test_what_is_missing_constant_and_refused_is_counted():
    hours = [hour for hour in range(20) if hour not in (5, 6, 7)]
    rows = [f"{stamp(hour)},{230 + hour / 10},231.5,{229 + hour / 10 if hour < 4 else ''}" for hour in hours]
    quality = quality_of("\n".join(["time,good,flat,rare", *rows, "yesterday,230,230,230"]))

    assert (quality.readings, quality.refused, quality.resolution) == (17 + 17 + 4, 3, 0.1)
    assert [problem.row for problem in quality.problems] == [19]
    assert quality.constant_meters == ["flat"]
    timing = quality.timing
    assert (timing.interval_s, timing.sparse_meters) == (3600, ["rare"])
    assert timing.missing_share == pytest.approx(1 - 38 / 60)
    assert [(first.hour, last.hour) for first, last in timing.longest_gaps] == [(5, 7)]
    assert timing.stretch_shares == pytest.approx([1] * 4 + [2 / 3] + [0] * 3 + [2 / 3] * 12, abs=1e-3)


def test_a_long_file_is_summed_up_in_stretches_of_which_the_last_may_be_short():
    quality = quality_of("\n".join(["time,a,b", *(f"{stamp(hour)},230.1,229.9" for hour in range(701))]))
    assert quality.timing.stretch_shares == [1.0] * 351


def test_a_single_stamp_has_no_timing():
    assert quality_of(f"time,a,b\n{stamp(0)},230.1,229.9").timing is None
