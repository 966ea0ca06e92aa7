"""What a loader returns: a formula or a program, with its warnings and its identity."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.result import Subject

if TYPE_CHECKING:
    from projcount.core.vocabulary import Vocabulary
    from projcount.terms.channel import Channel


class EarlierReading(NamedTuple):
    """How an earlier release identified this input in its checkpoints."""

    digest: str
    may_be_wrong: bool  # then its work is kept only if this release makes the same formula
    warning: str | None = None  # for a run that goes on with such a checkpoint


class Identity(NamedTuple):
    """The digests by which a checkpoint recognises an input."""

    digest: str
    earlier: tuple[EarlierReading, ...] = ()


class Loaded(NamedTuple):
    cnf: Cnf
    warnings: tuple[str, ...] = ()
    identity: Identity | None = None  # where the formula is only derived from the input
    vocabulary: Vocabulary | None = None  # if its variables' numbers are not the user's
    check_models: Callable[[Iterable[bytes]], None] | None = None  # it cannot leave its process


class LoadedProgram(NamedTuple):
    channel: Channel
    warnings: tuple[str, ...]
    identity: Identity
    is_conclusive: bool = True
    subject: Subject | None = None


Loader = Callable[[], Loaded | LoadedProgram]
