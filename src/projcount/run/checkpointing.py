"""Checkpointing: saves a run's work to its file, and resumes from it."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from projcount.core.cnf import Cnf
from projcount.core.errors import ProjcountError
from projcount.core.result import LeakSite
from projcount.counting.estimator import HashingEstimator
from projcount.counting.plan import Plan
from projcount.formats.checkpoint import (
    Checkpoint,
    decode_formula,
    digest_of,
    encode_formula,
    read_checkpoint,
    refusal,
    write_checkpoint,
)
from projcount.formats.source import display_name
from projcount.formats.writer import check_writable
from projcount.leakage.analysis.findings import Facts, Findings
from projcount.run.loaded import EarlierReading, Identity
from projcount.run.options import Options

_SECONDS_BETWEEN_SAVES = 0.25
_MOST_TIME_SPENT_SAVING = 0.05
_SECONDS_AFTER_A_FAILURE = 2


class Checkpointer:
    """`options` are the caller's. If they have no seed, it is the stored one, or a new one."""

    def __init__(self, options: Options) -> None:
        assert options.checkpoint is not None
        self.input_digest = ""
        self._path = os.fspath(options.checkpoint)
        self._checkpoint = read_checkpoint(self._path)
        self._set_aside: Checkpoint | None = None  # from a reading that may be wrong
        self._estimator: HashingEstimator | None = None
        self._unsaved = False
        self._next_save = 0.0
        self._warn: Callable[[str], object] = lambda _: None
        if self._checkpoint:
            stored = self._checkpoint.parameters
            if options.seed is None:
                options = options._replace(seed=stored["seed"])
            for name, value in _parameters(options).items():
                # "sketch" and "auto" run the same sketch, and an exact answer suits either.
                if stored[name] != value and {stored[name], value} != {"sketch", "auto"}:
                    raise refusal(self._path, f"was made with {name} {stored[name]}, not {value}")
        self.options = options.seeded()

    @property
    def is_resuming(self) -> bool:
        return self._checkpoint is not None

    @property
    def exact_count(self) -> int | None:
        stored = self._checkpoint and self._checkpoint.exact_count
        return int(stored, 16) if stored else None

    @property
    def findings(self) -> Findings | None:
        """The stored findings of a program that needed no counter, if they were replayed."""
        stored = self._checkpoint and self._checkpoint.state.get("findings")
        if not (self._checkpoint and stored and stored.get("replayed")):
            return None
        count, facts = decode_formula(self._checkpoint.simplified).multiplier, stored["facts"]
        facts = Facts(**facts)
        facts = facts._replace(
            collision=facts.collision and (facts.collision[0], facts.collision[1]),
            witness=facts.witness and (facts.witness[0], facts.witness[1]),
            sites=None if facts.sites is None else tuple(map(_stored_site, facts.sites)),
        )
        return Findings(count, count, True, tuple(stored["ways"]), facts, "")

    def check_writable(self, warn: Callable[[str], object]) -> None:
        """Raises only if a new file cannot be written. Any other failure to save is a warning."""
        self._warn = warn
        try:
            check_writable(self._path)
        except ProjcountError as error:
            if self._checkpoint is None:
                raise
            self._go_on_after(error)

    def stored_formula(self, identity: Identity) -> Cnf | None:
        """The stored simplified formula. None if there is no checkpoint, or it is better remade.

        A checkpoint from an earlier release's reading of the input is kept if there is work in it,
        unless that reading may be wrong.
        """
        if self._checkpoint is None:
            return None
        earlier = self.earlier_reading(identity)
        if self._checkpoint.input_digest != identity.digest and not earlier:
            raise refusal(self._path, "belongs to another formula or scope")
        stored = decode_formula(self._checkpoint.simplified)
        return None if earlier and (stored.is_solved or earlier.may_be_wrong) else stored

    def earlier_reading(self, identity: Identity) -> EarlierReading | None:
        digest = self._checkpoint and self._checkpoint.input_digest
        return next((reading for reading in identity.earlier if reading.digest == digest), None)

    def take_input(self, identity: Identity) -> None:
        self.input_digest = identity.digest
        if not (earlier := self.earlier_reading(identity)):
            return
        if self.stored_formula(identity) is None:
            self._set_aside, self._checkpoint = self._checkpoint, None
        elif earlier.warning:
            self._warn(f"{display_name(self._path)} {earlier.warning}")

    def begin(self, simplified: Cnf, plan: Plan | None, findings: Findings | None) -> Plan | None:
        """Starts a new file, or takes up the stored one. Returns the plan to follow."""
        if (old := self._set_aside) and not (stored := decode_formula(old.simplified)).is_solved:
            if digest_of(stored) == digest_of(simplified):
                self._write(old._replace(input_digest=self.input_digest))
            else:
                self._warn(
                    f"{display_name(self._path)} holds the input as an earlier release read it, "
                    "which is not as this one does, so the count starts again"
                )
        if self._checkpoint is None:
            formula = encode_formula(simplified)
            parameters, state = _parameters(self.options), {}
            if findings and findings.is_exact:
                facts = findings.facts._asdict()
                if sites := findings.facts.sites:
                    facts["sites"] = [[*site, *site.machine_fields] for site in sites]
                state["findings"] = {"ways": findings.methods, "facts": facts, "replayed": True}
            self._write(
                Checkpoint(self.input_digest, parameters, formula, list(plan or ()), state, None)
            )
            return plan
        return Plan(*self._checkpoint.plan) if plan else None

    @contextmanager
    def saving(self, estimator: HashingEstimator) -> Iterator[None]:
        """Restores the estimator, and saves it once more however the run ends."""
        assert self._checkpoint
        if self._checkpoint.state:
            estimator.restore(self._checkpoint.state)
        self._estimator = estimator
        try:
            yield
        finally:
            self._next_save = 0
            self.save_if_due(changed=False)

    def save_if_due(self, changed: bool) -> None:
        assert self._checkpoint and self._estimator
        self._unsaved |= changed
        if self._unsaved and time.monotonic() >= self._next_save:
            self._write(self._checkpoint._replace(state=self._estimator.save()))

    def save_exact(self, count: int) -> None:
        assert self._checkpoint
        self._write(self._checkpoint._replace(exact_count=hex(count)))

    def _write(self, checkpoint: Checkpoint) -> None:
        started, least_pause = time.monotonic(), _SECONDS_BETWEEN_SAVES
        self._checkpoint, self._unsaved = checkpoint, False
        try:
            write_checkpoint(self._path, checkpoint)
        except ProjcountError as error:
            self._unsaved, least_pause = True, _SECONDS_AFTER_A_FAILURE
            self._go_on_after(error)
        pause = (time.monotonic() - started) / _MOST_TIME_SPENT_SAVING
        self._next_save = started + max(least_pause, pause)

    def _go_on_after(self, error: ProjcountError) -> None:
        self._warn(f"{error}; counting goes on, but new work is saved only if that changes")


def _stored_site(fields: Sequence[Any]) -> LeakSite:
    count = len(LeakSite._fields)
    return LeakSite(*fields[:count]).at(fields[count:])


def _parameters(options: Options) -> dict[str, Any]:
    """All that the count depends on. Solver, jobs and time limit may change between runs."""
    names = ("epsilon", "delta", "interval", "method", "seed", "simplify")
    parameters = {name: getattr(options, name) for name in names}
    return parameters | {"lower_bound": hex(options.lower_bound)}
