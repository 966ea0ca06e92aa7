"""Runs random secrets once for all sites, as each site may rest on most of the program."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from projcount.leakage.analysis.parts import Part, Restrictions, split
from projcount.leakage.analysis.runs import Runs, fingerprints
from projcount.leakage.channel import PUBLIC, Site
from projcount.leakage.terms.arrays import Array
from projcount.leakage.terms.graph import Term, Value, terms_under
from projcount.leakage.terms.wiring import extract

_MOST_INSTANCES = 2048  # of all sites. What the first ones show, the site shows.
_LEAST_OF_A_SITE = 4
_PUBLIC_INPUTS = 3


class Sample(NamedTuple):
    outputs: int  # different ones that one public input gave
    varies: bool  # two of its runs reached one instance, and showed different values


def sample_sites(sites: Sequence[Site], assumed: Value) -> list[Sample]:
    most = max(_LEAST_OF_A_SITE, _MOST_INSTANCES // len(sites))
    watched = [
        [(at, extract(shown, 0, min(shown.bits, 64))) for at, shown in site.instances[:most]]
        for site in sites
    ]
    values = dict.fromkeys(value for pairs in watched for pair in pairs for value in pair)
    roots = [value for value in values if isinstance(value, Term)]
    samples = [Sample(0, False)] * len(sites)
    for columns, lanes in _admissible_runs(roots, assumed):
        for index, pairs in enumerate(watched):
            words, varies = [], samples[index].varies
            for pair in pairs:
                at, shown = (columns[v] if isinstance(v, Term) else np.full(lanes, v) for v in pair)
                shown = shown.astype(np.uint64)
                there = shown[at == 1]
                varies = varies or bool((there != there[:1]).any())
                words += [at.astype(np.uint64), shown * (at == 1)]
            outputs = len(np.unique(fingerprints(words, lanes)))
            samples[index] = Sample(max(outputs, samples[index].outputs), varies)
    return samples


def _admissible_runs(roots: list[Term], assumed: Value) -> Iterator[tuple[dict[Term, Array], int]]:
    """For each of a few public inputs: the roots' values, and the number of runs."""
    parts = split(roots, [assumed])
    if assumed == 0 or not all(part.size for part in parts):
        return
    filters = [term for part in parts for term in part.filters]
    dials = [dial for part in parts for dial in part.dials]
    terms = terms_under([*roots, *filters])
    runs = Runs(Part({}, Restrictions({}, set()), roots, filters, filters, dials, terms))
    is_public = [dial.variable.kinds == PUBLIC for dial in dials]
    for number in range(_PUBLIC_INPUTS if any(is_public) else 1):
        drawn = zip(runs.drawn(f"sites {number}"), is_public, strict=True)
        outputs, passes = runs.outputs([at[:1] if one else at for at, one in drawn], runs.lanes)
        columns = (np.broadcast_to(output, runs.lanes)[passes] for output in outputs)
        yield dict(zip(roots, columns, strict=True)), int(passes.sum())
