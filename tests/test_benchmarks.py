"""The benchmarks' formulas have the counts that they claim, and the drivers run."""

import re
from random import Random

import pytest

import families
import formulas
import sampling
from support import as_cnf, brute_count, written

pytest.importorskip("pyganak")

import compare
import differential
import generate
import leaks
import scaling
import weighted_miss_rates
from oracle import ganak_count


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (formulas.subspace(Random(1), 8, 5), 32),
        (formulas.subspaces(Random(1), 4, [3, 1]), 10),
        (formulas.below(8, 77), 77),
        (formulas.shuffled(Random(1), formulas.random_set(Random(1), 8, 77)), 77),
    ],
)
def test_counts_by_construction(formula, count):
    assert brute_count(as_cnf(formula)) == ganak_count(formula) == count


@pytest.mark.parametrize("family", families.FAMILIES)
def test_counts_in_closed_form(family):
    formula, count = family(45)
    assert ganak_count(formula) == count


def test_the_scaling_table(capsys):
    scaling.main(["--sizes", "300", "--ganak", "30", "--only", "star"])
    assert re.search(r"\| star \| [0-9.]+ s \| [0-9.]+ s \|", capsys.readouterr().out)


def test_circuits_are_simulated_correctly():
    circuit = formulas.random_circuit(Random(3), 6, 30, 8)
    assert generate.simulated_count(circuit, 6) == ganak_count(circuit)


@pytest.mark.slow
def test_a_short_differential_run():
    assert {differential.check(seed) for seed in range(80)} <= {"exact", "estimate within range"}


@pytest.mark.slow
def test_a_short_weighted_differential_run():
    assert set(map(differential.check_weighted, range(16))) <= {"exact", "estimate within range"}


def test_the_comparison_reports_errors_against_the_reference(tmp_path, capsys):
    written(tmp_path, formulas.below(8, 77), "set.cnf")
    (tmp_path / "counts.tsv").write_text("file\ttier\tcount\nset.cnf\tquick\t154\n")
    compare.main([str(tmp_path), "--tools", "sketch", "ganak", "--seeds", "1"])
    output = capsys.readouterr().out
    assert (
        "| sketch | 1 of 1 | 1 | 1 | 1 of 1 |" in output and "| ganak | 1 of 1 | 1 | 1 |" in output
    )


def test_the_comparison_reads_logarithms_and_keeps_the_figures_of_other_runs(tmp_path, capsys):
    written(tmp_path, formulas.below(8, 77), "set.cnf")
    (tmp_path / "counts.tsv").write_text("file\ttier\tlog10\nset.cnf\tquick\t1.88649073\n")
    words = [str(tmp_path), "--tools", "auto", "ganak", "--seeds", "1", "--peers-at-once", "2"]
    for name in ("first", "second", "first"):
        compare.main([*words, "--figures", str(tmp_path / "figures"), "--name", name])
    assert "| auto | 1 of 1 | 1 | 0 | 0 of 1 |" in capsys.readouterr().out
    rows = [line.split("\t")[:3] for line in (tmp_path / "figures").read_text().splitlines()[1:]]
    assert rows == [[run, "set", tool] for run in ("second", "first") for tool in ("auto", "ganak")]


def test_the_tables_of_leaks_tell_right_from_wrong(tmp_path, capsys):
    for folder in ("programs", "project"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "f.c").write_text("int main(int s) { return s & 3; }")
    rows = ["f.c\t2**2", "f.c\t5", "f.c --max-bits 1\texit 4", "g.c\terror: g.c"]
    lines = ["part\targuments\texpected", *(f"language\t{row}" for row in rows)]
    (tmp_path / "programs.tsv").write_text("\n".join(lines))
    (tmp_path / "real.tsv").write_text(f"repository\tcommit\t{lines[0]}\nan/project\t0\t{lines[1]}")
    leaks.main(["tables", str(tmp_path), "--tables", str(tmp_path)])
    assert "4 of 5 rows" in capsys.readouterr().out


@pytest.mark.slow
def test_a_target_is_met_only_by_the_right_count_in_time(tmp_path, capsys):
    (tmp_path / "project").mkdir()
    (tmp_path / "project" / "f.c").write_text("int main(int s) { return s & 3; }")
    lines = ["name\trepository\tcommit\targuments\texpected\tseconds\tmegabytes"]
    lines += [f"f\tan/project\t0\tf.c\t{goal}\t" for goal in ("4\t999", "5\t999", "4\t0")]
    (tmp_path / "targets.tsv").write_text("\n".join(lines))
    leaks.main(["targets", str(tmp_path), "--targets", str(tmp_path / "targets.tsv")])
    assert re.findall(r"(yes|NO) \|$", capsys.readouterr().out, re.M) == ["yes", "NO", "NO"]


def test_a_verdict_on_constant_time_is_compared_with_the_known_one(tmp_path, capsys):
    (tmp_path / "project").mkdir()
    (tmp_path / "project" / "f.c").write_text("int t[9]; int main(int s) { return t[s & 3]; }")
    lines = ["name\trepository\tcommit\targuments\tconstant_time"]
    lines += [f"f\tan/project\t0\tf.c --channel {c}\tyes" for c in ("steps", "addresses")]
    (tmp_path / "channels.tsv").write_text("\n".join(lines))
    leaks.main(["channels", str(tmp_path), "--channels", str(tmp_path / "channels.tsv")])
    assert re.findall(r"\| f \| (\w+) \| (\w+)", capsys.readouterr().out) == [
        ("yes", "yes"),
        ("no", "NO"),
    ]


def test_the_samplers_benchmark_counts_only_whole_answers(tmp_path, capsys):
    written(tmp_path, formulas.below(8, 77), "set.cnf")
    written(tmp_path, formulas.pigeonhole(2), "none.cnf")
    rows = ["file\ttier\tcount", "set.cnf\tquick\t77", "none.cnf\tquick\t5"]
    (tmp_path / "counts.tsv").write_text("\n".join(rows))
    sampling.main([str(tmp_path), "--tools", "sample"])
    assert "| sample | 1 of 2 | 1 |" in capsys.readouterr().out


def test_a_weighted_file_without_a_reference_is_compared_with_ganak(tmp_path, capsys):
    written(tmp_path, formulas.with_weights(Random(1), formulas.below(8, 77), ["0.1", "0.4"]))
    (tmp_path / "counts.tsv").write_text("file\ttier\tlog10\nformula.cnf\tweighted\t\n")
    words = ["--tiers", "weighted", "--tools", "importance", "ganak", "--seeds", "1"]
    compare.main([str(tmp_path), *words])
    assert re.search(r"\| importance \| 1 of 1 \| 1 \| \S+ \| 0 of 1 ", capsys.readouterr().out)


@pytest.mark.slow
def test_the_weighted_miss_rates(capsys, monkeypatch):
    monkeypatch.setattr(weighted_miss_rates, "SETTINGS", weighted_miss_rates.SETTINGS[2:3])
    assert weighted_miss_rates.main(["--runs", "2"]) == 0
    assert "of 14 |" in capsys.readouterr().out
