"""The exact model counters. They have no limits of their own, so call them in a child process."""

from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from projcount.core.cnf import Cnf, Count, without_zero_weights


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
        """Loads its shared libraries now, as a later cap on memory could prevent that."""
        import_module(self.package)

    def whole_count(self, cnf: Cnf) -> Count:
        """The scope must be 1..n. Only Ganak takes weighted variables."""
        from projcount.solvers.export import exported

        plain = exported(without_zero_weights(cnf))
        plain = plain._replace(multiplier=plain.multiplier * cnf.multiplier)
        if plain.is_solved:
            return plain.whole(1)
        if plain.weighted:
            from projcount.solvers.ganak_weighted import weigh_exported

            return weigh_exported(plain)
        return plain.whole(import_module(self.module).count_exported(plain))


GANAK = ExactEngine("Ganak", "pyganak", "projcount.solvers.ganak")
# In a race the first has the longest turns.
EXACT_ENGINES = (ExactEngine("tididi", "tididi_cnf", "projcount.solvers.tididi"), GANAK)
