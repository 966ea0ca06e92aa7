"""Random testing of all sites in one batch, as each site may depend on most of the program."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from projcount.leakage.analysis.concrete_runs import ConcreteRuns, fingerprints
from projcount.leakage.analysis.parts import Part, Restrictions, split
from projcount.leakage.attack.bounds import Bounds
from projcount.terms.channel import PUBLIC, Site
from projcount.terms.graph import Term, Value, terms_under
from projcount.terms.slicing import extract
from projcount.terms.vectorised import Array

_MOST_INSTANCES = 2048  # over all sites; what a site's first instances show, the site shows
_LEAST_OF_A_SITE = 4
_PUBLIC_INPUTS = 3


class Sample(NamedTuple):
    outputs: int  # the most distinct outputs that one public input gave
    varies: bool  # two of its runs reached one instance, and showed different values


def sample_sites(sites: Sequence[Site], assumed: Value) -> tuple[list[Sample], Bounds | None]:
    """A Sample for each site, and the inputs that gave any site the most outputs."""
    most = max(_LEAST_OF_A_SITE, _MOST_INSTANCES // len(sites))
    watched = [
        [(at, extract(shown, 0, min(shown.bits, 64))) for at, shown in site.instances[:most]]
        for site in sites
    ]
    values = dict.fromkeys(value for pairs in watched for pair in pairs for value in pair)
    roots = [value for value in values if isinstance(value, Term)]
    samples, example = [Sample(0, False)] * len(sites), None
    if (runs := _runs_of(roots, assumed)) is None:
        return samples, example
    is_public = [domain.variable.kinds == PUBLIC for domain in runs.domains]
    for number in range(_PUBLIC_INPUTS if any(is_public) else 1):
        drawn = zip(runs.drawn(f"sites {number}"), is_public, strict=True)
        positions = [np.full_like(at, at[0]) if is_shared else at for at, is_shared in drawn]
        outputs, passes = runs.outputs(positions, runs.lanes)
        lanes = np.flatnonzero(passes)
        columns = {
            root: np.broadcast_to(output, runs.lanes)[lanes]
            for root, output in zip(roots, outputs, strict=True)
        }
        found = [_distinct(pairs, columns, len(lanes)) for pairs in watched]
        samples = [
            Sample(max(old.outputs, len(firsts)), old.varies or varies)
            for old, (firsts, varies) in zip(samples, found, strict=True)
        ]
        best = lanes[max((firsts for firsts, _ in found), key=len)]
        if len(best) > (example.lower if example else 0):
            inputs = [runs.assignment(positions, lane) for lane in best[:2]]
            public = {term: value for term, value in inputs[0].items() if term.kinds == PUBLIC}
            secrets = ({t: v for t, v in one.items() if t not in public} for one in inputs)
            example = Bounds(len(best), len(best), public, tuple(secrets))
    return samples, example


def _distinct(
    instances: list[tuple[Value, Value]], columns: dict[Term, Array], lanes: int
) -> tuple[Array, bool]:
    """A run for each of a site's outputs, and whether it varies."""
    words, varies = [], False
    for pair in instances:
        at, shown = (columns[v] if isinstance(v, Term) else np.full(lanes, v) for v in pair)
        shown = shown.astype(np.uint64)
        there = shown[at == 1]
        varies = varies or bool((there != there[:1]).any())
        words += [at.astype(np.uint64), shown * (at == 1)]
    return np.unique(fingerprints(words, lanes), return_index=True)[1], varies


def _runs_of(roots: list[Term], assumed: Value) -> ConcreteRuns | None:
    """Runs of all parts at once. None if no input is admissible."""
    parts = split(roots, [assumed])
    if assumed == 0 or not all(part.size for part in parts):
        return None
    filters = [term for part in parts for term in part.filters]
    domains = [domain for part in parts for domain in part.domains]
    terms = terms_under([*roots, *filters])
    return ConcreteRuns(Part({}, Restrictions({}, set()), roots, filters, filters, domains, terms))
