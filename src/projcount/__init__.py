"""Projected model counting with a proven guarantee, and information leakage of programs.

>>> import projcount
>>> projcount.count([[1, 2], [-2, 3]], scope=[1, 2]).count
3
"""

from projcount import compat
from projcount.api.count import count
from projcount.api.inputs import read
from projcount.api.leak import leak
from projcount.errors import CountTimeoutError, InputError, ProjcountError, SolverError
from projcount.formula import Formula
from projcount.result import LeakResult, Progress, Result
from projcount.version import __version__

__all__ = [
    "CountTimeoutError",
    "Formula",
    "InputError",
    "LeakResult",
    "Progress",
    "ProjcountError",
    "Result",
    "SolverError",
    "__version__",
    "compat",
    "count",
    "leak",
    "read",
]
