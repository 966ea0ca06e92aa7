"""The exact engines. They have no limits of their own, so call them in a child process."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from projcount.cnf import Cnf


class ExactEngine(NamedTuple):
    name: str
    package: str
    module: str  # its `count_exported` takes a formula from `export.exported`

    @property
    def is_installed(self) -> bool:
        try:
            return find_spec(self.package) is not None
        except (ImportError, ValueError):
            return False

    def load(self) -> None:
        """Maps its libraries, which a cap on memory could prevent."""
        import_module(self.package)

    def count(self, cnf: Cnf) -> int:
        """Without the multiplier. The scope must be 1..n."""
        from projcount.solvers.export import exported

        plain = exported(cnf)
        if plain.is_solved:
            return plain.multiplier
        count: int = import_module(self.module).count_exported(plain)
        return plain.multiplier * count


GANAK = ExactEngine("Ganak", "pyganak", "projcount.solvers.ganak")
# In a race the first has the longest turns.
EXACT_ENGINES = (ExactEngine("tididi", "tididi_cnf", "projcount.solvers.tididi"), GANAK)
