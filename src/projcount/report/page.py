"""A leak as one page of HTML. It has no script, and loads nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from projcount.core.result import LeakResult, LeakSite, Subject
from projcount.report.leak import closing_rows, figure_rows, site_bits, verdict
from projcount.report.text import Row

_LONGEST_FILE_SHOWN_WHOLE = 150
_LINES_AROUND = 8
_HEAD = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; --faint: #8886; --grey: #777; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.4rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin-top: 2rem; overflow-wrap: anywhere; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .1rem .9rem .1rem 0; }
td { overflow-wrap: anywhere; }
th, .fixed { white-space: nowrap; }
code, .source { font: 13px/1.5 ui-monospace, monospace; tab-size: 4; }
.banner { padding: .6rem 1rem; border-left: .4rem solid; font-weight: 600; }
.good { border-color: #2a7; background: #2a72; }
.bad { border-color: #d33; background: #d332; }
.open { border-color: #d90; background: #d902; }
.source { width: 100%; border: 1px solid var(--faint); }
.source th { color: var(--grey); font-weight: 400; text-align: right; width: 1%; padding: 0 .8rem; }
.source td { white-space: pre-wrap; padding: 0 .8rem 0 0; }
.source .bits { white-space: pre; font-weight: 600; text-align: right; width: 1%; }
.source .gap { background: #8882; }
.source tr:target { outline: 2px solid #d33; }
</style>
"""
OPENING = _HEAD[: _HEAD.index("body {")]  # tells our pages from other files, so it must stay


def page_without_result(cause: str) -> str:
    title = ["<title>No result</title>", "<h1>No result</h1>"]
    return "\n".join([_HEAD, *title, _banner("open", cause)]) + "\n"


def leak_page(result: LeakResult, first_file: str) -> str:
    subject, sites = result._subject, result.sites or ()
    title = _text(f"{subject.function} in {subject.file}" if subject else first_file)
    pieces = [_HEAD, f"<title>Leak of {title}</title>", f"<h1>Leak of {title}</h1>"]
    if text := verdict(result):
        mood = {True: "good", False: "bad", None: "open"}[result.constant_time]
        pieces.append(_banner(mood, text[0].upper() + text[1:]))
    for gate in result.gates:
        mood = {"holds": "good", "violated": "bad", "undecided": "open"}[gate.verdict]
        pieces.append(_banner(mood, f"Gate of {gate}"))
    pieces += [_banner("open", f"Warning: {warning}") for warning in result.warnings]
    rows = [*figure_rows(result), *closing_rows(result)]
    pieces.append(_figures(row for row in rows if row[0] not in ("Verdict", "Gate")))
    files = list(dict.fromkeys(site.file for site in sites if site.line or not site.symbol))
    pieces += _site_list(sites, files) if sites else ()
    if subject:
        for number, file in enumerate(files or [subject.file]):
            pieces += _source(subject, file, number, sites)
    return "\n".join(pieces) + "\n"


def _text(text: str) -> str:
    """Control characters are spelled out, as some would reorder or hide the code around them."""
    shown = (c if c.isprintable() or c in "\t\n" else ascii(c)[1:-1] for c in text)
    return escape("".join(shown))


def _banner(mood: str, text: str) -> str:
    return f'<p class="banner {mood}">{_text(text)}</p>'


def _figures(rows: Iterable[Row]) -> str:
    cells = (f"<tr><th>{label}</th><td>{_text(value)}</td></tr>" for label, value in rows)
    return "\n".join(["<table>", *cells, "</table>"])


def _site_list(sites: Sequence[LeakSite], files: list[str]) -> Iterator[str]:
    yield "<h2>Sites, worst first</h2>\n<table>"
    for site in sites:
        place = _text(site.place)
        if site.file in files:
            place = f'<a href="#{_anchor(files.index(site.file), site.line)}">{place}</a>'
        code = [
            site.source,
            *([f"{site.symbol}: {site.instruction}"] * bool(site.line and site.symbol)),
        ]
        yield (
            f'<tr><th>{site_bits(site)}</th><td class="fixed">{site.kind}</td>'
            f"<td>{place}</td>"
            f"<td><code>{'<br>'.join(map(_text, code))}</code></td></tr>"
        )
    yield "</table>"


def _source(subject: Subject, file: str, number: int, sites: Sequence[LeakSite]) -> Iterator[str]:
    """The source lines around the sites, or else around the function's head."""
    lines, on_line = subject.sources.get(file, ()), defaultdict(list)
    for site in sites:
        if site.file == file:
            on_line[site.line].append(site)
    focus = list(on_line) or [subject.line]
    reach = len(lines) if len(lines) <= _LONGEST_FILE_SHOWN_WHOLE else _LINES_AROUND
    near = {n for at in focus for n in range(max(1, at - reach), min(len(lines), at + reach) + 1)}
    yield f'<h2>{_text(file)}</h2>\n<table class="source">'
    last = 0
    for line in sorted(near | on_line.keys()):
        if line > last + 1:
            yield '<tr class="gap"><th>⋮</th><td colspan="2"></td></tr>'
        last, marks, own = line, "", on_line.get(line, [])
        if own:
            strength = 0.14 + 0.26 * min(1, own[0].upper_bits / sites[0].upper_bits)
            style = f"background: rgb(221 51 51 / {strength:.2f})"
            marks = f' id="{_anchor(number, line)}" style="{style}"'
        bits = "\n".join(f"{site.kind}, {site_bits(site)}" for site in own)
        text = _text("".join(lines[line - 1 : line]))
        yield f'<tr{marks}><th>{line}</th><td>{text}</td><td class="bits">{bits}</td></tr>'
    yield "</table>"


def _anchor(file_number: int, line: int) -> str:
    return f"file{file_number}-line{line}"
