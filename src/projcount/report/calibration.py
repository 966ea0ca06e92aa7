"""A Calibration as text, as JSON, and as a picture."""

import io
from typing import Any

from projcount.core.calibration import CONFIDENCE, Calibration
from projcount.core.integers import to_decimal
from projcount.report.text import readable, short_weight, table


def calibration_text(calibration: Calibration) -> str:
    count = calibration.true_count
    rows = [("True count", readable(count) if isinstance(count, int) else short_weight(count))]
    if calibration.exact_because:
        rows.append(("Verdict", f"nothing to calibrate: {calibration.exact_because}"))
        if "simplification" in calibration.exact_because:
            rows.append(("", "--no-simplify tries the estimator on it"))
        return table(rows)
    runs, first = len(calibration.estimates), calibration.first_seed
    lower, upper = calibration.miss_interval
    delta = calibration.guarantee.delta
    verdict = "the miss rate is within delta"
    if lower > delta:
        verdict = "the miss rate EXCEEDS delta"
    elif upper > delta:
        verdict = "undecided: more runs would tell"
    spread = ", ".join(f"{name} {ratio:.3g}" for name, ratio in calibration.quantiles().items())
    rows += [
        ("Method", f"{calibration.method}, {runs} runs, seeds {first} to {first + runs - 1}"),
        ("Guarantee", "epsilon {}, delta {}, {} interval".format(*calibration.guarantee)),
        (
            "Miss rate",
            f"{calibration.misses / runs:.2%} ({calibration.misses} of {runs}; "
            f"{CONFIDENCE:.0%} interval {lower:.2%} to {upper:.2%}), against delta {delta:.2%}",
        ),
        ("Spread", f"estimate / true count: {spread}"),
        ("Verdict", verdict),
    ]
    return table(rows)


def calibration_fields(calibration: Calibration) -> dict[str, Any]:
    runs = len(calibration.estimates)
    return calibration.guarantee._asdict() | {
        "method": calibration.method,
        "seed": calibration.first_seed,
        "true_count": to_decimal(calibration.true_count),
        "weighted": not isinstance(calibration.true_count, int),
        "exact": bool(calibration.exact_because),
        "runs": runs,
        "misses": calibration.misses,
        "miss_rate": calibration.misses / runs if runs else None,
        "miss_rate_interval": calibration.miss_interval if runs else None,
        "exceeds_delta": bool(runs) and calibration.exceeds_delta,
        "ratio_quantiles": calibration.quantiles() if runs else None,
    }


def calibration_picture(calibration: Calibration, title: str, format_name: str) -> bytes:
    from matplotlib.figure import Figure

    guarantee, ratios = calibration.guarantee, calibration.ratios
    figure = Figure(figsize=(8, 4), layout="constrained")
    dots, histogram = figure.subplots(1, 2, sharey=True, width_ratios=[4, 1])
    for axes in (dots, histogram):
        axes.axhspan(float(guarantee.lo), float(guarantee.hi), color="#dcecd8", label="tolerance")
        axes.axhline(1, color="#555555", linewidth=0.8)
    met = [guarantee.is_met(count, calibration.true_count) for count in calibration.estimates]
    for wanted, colour, marker, label in (
        (True, "#1f5fa8", ".", "within"),
        (False, "#c0392b", "x", "missed"),
    ):
        runs = [index for index, is_met in enumerate(met) if is_met == wanted]
        heights = [ratios[index] for index in runs]
        dots.scatter(
            runs, heights, s=18, color=colour, marker=marker, label=f"{label}: {len(runs)}"
        )
    dots.set(xlabel="run", ylabel="estimate / true count")
    histogram.hist(ratios, bins=30, orientation="horizontal", color="#1f5fa8")
    histogram.set(xlabel="runs")
    figure.legend(
        *dots.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    heading = f"{title}: {calibration.method}, ε = {guarantee.epsilon}, δ = {guarantee.delta}"
    figure.suptitle(heading, parse_math=False)  # a file's name may contain dollar signs
    picture = io.BytesIO()
    figure.savefig(picture, format=format_name, dpi=110)
    return picture.getvalue()
