"""Projected model counting with a proven guarantee, and information leakage of programs.

>>> import projcount
>>> projcount.count([[1, 2], [-2, 3]], scope=[1, 2]).count
3
"""

# Names are imported on first use, so that the command can block Ctrl-C before any slow import.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from projcount import compat
    from projcount.api.count import count
    from projcount.api.leak import leak
    from projcount.api.models import models
    from projcount.api.read import read
    from projcount.api.sample import sample
    from projcount.api.sweep import sweep
    from projcount.core.errors import CountTimeoutError, InputError, ProjcountError, SolverError
    from projcount.core.formula import Formula
    from projcount.core.result import LeakResult, Progress, Result, SampleResult
    from projcount.core.sweep import SweepResult
    from projcount.core.version import __version__
else:
    _MODULES = {
        "compat": ["compat"],
        "api.count": ["count"],
        "api.read": ["read"],
        "api.sample": ["sample"],
        "api.models": ["models"],
        "api.leak": ["leak"],
        "api.sweep": ["sweep"],
        "core.errors": ["CountTimeoutError", "InputError", "ProjcountError", "SolverError"],
        "core.formula": ["Formula"],
        "core.result": ["LeakResult", "Progress", "Result", "SampleResult"],
        "core.sweep": ["SweepResult"],
        "core.version": ["__version__"],
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for path, names in _MODULES.items():
            if name in names:
                module = import_module(f"projcount.{path}")
                globals()[name] = module if name == path else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'projcount' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "CountTimeoutError",
    "Formula",
    "InputError",
    "LeakResult",
    "Progress",
    "ProjcountError",
    "Result",
    "SampleResult",
    "SolverError",
    "SweepResult",
    "__version__",
    "compat",
    "count",
    "leak",
    "models",
    "read",
    "sample",
    "sweep",
]
