"""A leak in SARIF 2.1.0, for code review."""

import re
from typing import Any
from urllib.parse import quote

from projcount.core.result import LeakResult, LeakSite
from projcount.core.version import __version__
from projcount.report.leak import bit_range, site_bits, verdict
from projcount.report.machine_readable import json_fields, json_text
from projcount.report.text import cause_of_stop

_SCHEMA = (
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
)
_RULES = {
    "branch": "A branch depends on a secret",
    "address": "A memory address depends on a secret",
    "cache-line": "The cache line that is touched depends on a secret",
    "division": "An operand of a division depends on a secret",
    "gate": "A limit on the leak is not shown to hold",
    "undecided": "The function is not known to be constant time",
}
_Object = dict[str, Any]


def leak_sarif(result: LeakResult, first_file: str) -> str:
    subject = result._subject
    entry = location_of(subject.file, subject.line) if subject else location_of(first_file, 0)
    failed = [gate for gate in result.gates if gate.verdict != "holds"]
    level = "note" if result.gates and not failed else "error" if failed else "warning"
    results = [site_result(site, level) for site in result.sites or ()]
    # Readers take an empty list of results for a pass, so failed gates and open verdicts add one.
    for gate in failed:
        leak = "not known" if result._unread else bit_range(result)
        text = f"The gate of {gate}. The leak is {leak}."
        results.append(result_of("gate", "error", text, entry))
    if verdict(result) and not (result.constant_time or results):
        results.append(result_of("undecided", "warning", f"This is {verdict(result)}.", entry))
    has_finished = result.status in ("complete", "bounded")
    notes = [("warning", warning) for warning in result.warnings]
    notes += [] if has_finished else [("error", cause_of_stop(result))]
    notifications = [{"level": level, "message": message_of(text)} for level, text in notes]
    return log_of(results, notifications, has_finished, json_fields(result))


def log_of(
    results: list[_Object], notifications: list[_Object], has_finished: bool, properties: _Object
) -> str:
    rules = [{"id": a, "shortDescription": {"text": f"{b}."}} for a, b in _RULES.items()]
    invocation = {"executionSuccessful": has_finished, "toolExecutionNotifications": notifications}
    run = {
        "tool": {"driver": {"name": "projcount", "version": __version__, "rules": rules}},
        "invocations": [invocation],
        "results": results,
        "properties": properties,
    }
    return json_text({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]})


def site_result(site: LeakSite, level: str) -> _Object:
    location = location_of(site.file, site.line)
    if site.source:
        location["region"]["snippet"] = {"text": site.source}
    text = f"{_RULES[site.kind]}: this line leaks {site_bits(site)}."
    if site.address is not None:
        location["address"] = {"relativeAddress": site.address, "name": site.symbol}
        what = f"{site.symbol} ({site.instruction})"
        text = f"{text[:-1]}, at {what}." if site.line else text.replace("this line", what)
    if site.address is not None and not site.line:
        del location["region"]
    figures = {"bits": site.bits, "lower_bits": site.lower_bits, "upper_bits": site.upper_bits}
    return result_of(site.kind, level, text, location) | {"properties": figures}


def result_of(rule: str, level: str, text: str, location: _Object) -> _Object:
    where = [{"physicalLocation": location}]
    return {"ruleId": rule, "level": level, "message": message_of(text), "locations": where}


def location_of(file: str, line: int) -> _Object:
    uri = "file://" * file.startswith("/") + quote(file)
    return {"artifactLocation": {"uri": uri}, "region": {"startLine": max(line, 1)}}


def message_of(text: str) -> _Object:
    """In SARIF, brackets make a link, and braces a placeholder."""
    return {"text": re.sub(r"([\[\]\\])", r"\\\1", text).replace("{", "{{").replace("}", "}}")}
