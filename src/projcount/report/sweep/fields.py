"""A sweep as JSON."""

from typing import Any

from projcount.core.sweep import SweepResult
from projcount.report.machine_readable import json_fields


def sweep_fields(sweep: SweepResult) -> dict[str, Any]:
    builds = [
        {
            "target": build.target,
            "optimize": build.optimize,
            "passed": build.passed,
            "verdict": build.verdict,
            "result": json_fields(build.result) if build.result else None,
            "error": build.error,
            "warnings": list(build.result.warnings) if build.result else [],
        }
        for build in sweep.builds
    ]
    return {
        "passed": sweep.passed,
        "gate": sweep.gate,
        "channels": list(sweep.channels),
        "seed": sweep.seed,
        "seconds": sweep.seconds,
        "builds": builds,
    }
