"""Checkpoints: saving, resuming and refusing them."""

import json
import os
import resource
import shutil
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

import formulas
import projcount
from support import (
    FALLBACK,
    FIXTURES,
    command,
    medium_formula,
    report,
    started,
    wait_until,
    written,
)

COUNTS = json.loads((FIXTURES / "counts.json").read_text())


def saved_models(path):
    with suppress(FileNotFoundError):
        state = json.loads(path.read_text())["content"]["state"]
        return sum(len(repetition["seen"]) for repetition in state.get("repetitions", ()))
    return 0


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_count(tmp_path):
    path, checkpoint = (
        written(tmp_path, formulas.random_cnf(Random(1), 45, 110)),
        tmp_path / "saved",
    )
    # Many saves long, so that work is still left after each kill.
    longer = ["-e", 0.06, "--method", "sketch", "--jobs", 2]
    for _ in range(2):
        before = saved_models(checkpoint)
        process = started(path, *longer, "--checkpoint", checkpoint)
        wait_until(lambda before=before: saved_models(checkpoint) > before)
        process.kill()
        process.communicate()
    resumed = report(path, *longer, "--checkpoint", checkpoint)
    assert resumed["count"] == report(path, *longer, "--seed", resumed["seed"])["count"]
    again = report(path, *longer, "--checkpoint", checkpoint)
    assert again["count"] == resumed["count"] and "tasks" not in again["stats"]


@pytest.mark.parametrize(("method", "count"), COUNTS.items())
def test_version_1_checkpoints_resume(tmp_path, method, count):
    """Each was written by a run that was stopped midway. Never regenerate them."""
    checkpoint = shutil.copy(FIXTURES / f"{method}-v1.checkpoint", tmp_path)
    result = projcount.count(FIXTURES / "formula.cnf", method=method, checkpoint=checkpoint)
    assert (result.count, result.seed) == (count, 11)


@pytest.mark.parametrize(
    ("options", "damage", "message"),
    [
        ({"seed": 2}, None, "seed"),
        ({"epsilon": 0.4}, None, "epsilon"),
        ({"method": "paper"}, None, "method"),
        ({"simplify": False}, None, "simplify"),
        ({"scope": [1, 2]}, None, "another formula"),
        ({"assumptions": [1]}, None, "another formula"),
        ({}, lambda data: data[:-40], "damaged"),
        ({}, lambda data: b"", "damaged"),
        ({}, lambda data: b"[1]", "damaged"),
        ({}, lambda data: data.replace(b'"seen":["0x', b'"seen":["0x1'), "damaged"),
        ({}, lambda data: data.replace(b'"version":1', b'"version":2'), "version"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_untouched(tmp_path, options, damage, message):
    checkpoint, data = tmp_path / "saved", (FIXTURES / "sketch-v1.checkpoint").read_bytes()
    checkpoint.write_bytes(data := damage(data) if damage else data)
    with pytest.raises(projcount.InputError, match=message):
        projcount.count(FIXTURES / "formula.cnf", checkpoint=checkpoint, **options)
    assert checkpoint.read_bytes() == data


def test_a_failed_save_keeps_the_old_checkpoint(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    checkpoint = Path(shutil.copy(FIXTURES / "sketch-v1.checkpoint", tmp_path))
    data = checkpoint.read_bytes()
    monkeypatch.setattr(os, "fsync", no_space)
    result = projcount.count(FIXTURES / "formula.cnf", checkpoint=checkpoint)
    assert result.count == COUNTS["sketch"]
    assert ["No space" in warning for warning in result.warnings if warning not in FALLBACK] == [
        True
    ]
    assert list(tmp_path.iterdir()) == [checkpoint] and checkpoint.read_bytes() == data


def test_the_command_warns_of_a_full_disk_and_counts_on(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # enough for the first save only

    path, checkpoint = written(tmp_path, medium_formula()), tmp_path / "saved"
    finished = command(path, "--checkpoint", checkpoint, "--method", "sketch", preexec_fn=cap)
    assert finished.returncode == 0 and finished.stderr.count("warning: cannot write") == 1
    assert (
        report(path, "--checkpoint", checkpoint, "--method", "sketch")["count"] in finished.stdout
    )


def test_an_unwritable_checkpoint_is_refused_before_the_formula_is_read(tmp_path):
    with pytest.raises(projcount.ProjcountError, match="cannot write"):
        projcount.count(tmp_path / "missing.cnf", checkpoint=tmp_path / "no folder" / "saved")


def test_a_checkpoint_passes_between_sketch_and_auto(tmp_path, monkeypatch):
    monkeypatch.setattr("projcount.run.count.portfolio.Portfolio.run_on", lambda *_: None)
    formula, checkpoint = FIXTURES / "formula.cnf", tmp_path / "saved"
    stored = shutil.copy(FIXTURES / "sketch-v1.checkpoint", tmp_path)
    assert projcount.count(formula, method="auto", checkpoint=stored).count == COUNTS["sketch"]
    first = projcount.count(formula, method="auto", checkpoint=checkpoint)
    second = projcount.count(formula, method="sketch", checkpoint=checkpoint)
    assert second.count == first.count and "tasks" not in second.stats
