"""`projcount calibrate`."""

import pytest

from support import (
    EXAMPLES,
    GRID,
    command,
    lines,
    medium_formula,
    needs_ganak,
    report,
    written,
)


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
@needs_ganak
def test_calibrate(tmp_path, suffix, start):
    path = written(tmp_path, medium_formula(), r"a $\oops$ name.cnf")
    picture = tmp_path / f"plot.{suffix}"
    fields = report("calibrate", path, "--runs", 20, "-s", 1, "-d", 0.3, "--plot", picture)
    assert fields["true_count"] == report(path, "--method", "exact")["count"]
    assert fields["runs"] == 20 and not fields["exceeds_delta"]
    assert fields["ratio_quantiles"]["min"] < 1 < fields["ratio_quantiles"]["max"]
    assert picture.read_bytes().startswith(start)


@needs_ganak
def test_calibrate_notices_misses_and_exact_answers():
    assert "EXCEEDS" in lines("calibrate", GRID, "--true-count", 99999, "--runs", 5)[-1]
    assert "nothing to calibrate" in lines("calibrate", EXAMPLES / "parity.cnf")[1]
    assert command("calibrate", EXAMPLES / "parity.cnf", "--true-count", 17).returncode == 2
    assert command("calibrate", GRID, "--runs", 99999, "--timeout", 0.5).returncode == 3
