"""What the options choose: the plan, the simplifier, the solver, and where tasks run."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from projcount.core.cnf import Cnf, without_zero_weights
from projcount.core.errors import InputError, missing_extra
from projcount.core.integers import divide_up
from projcount.counting.estimator import HashingEstimator
from projcount.counting.plan import Plan, spare_delta
from projcount.counting.registry import ESTIMATORS
from projcount.execution.resources import usable_cores
from projcount.execution.runner import InlineRunner, Runner, Work
from projcount.run.options import Options
from projcount.simplify.compact import scope_first
from projcount.simplify.reconstruction import UNRECORDED, ReconstructionStack
from projcount.solvers.exact import GANAK
from projcount.solvers.protocol import BoundedCounter
from projcount.solvers.registry import solver_named


def choose_plan(options: Options) -> Plan | None:
    """None for the exact method."""
    if options.method != "exact":
        return ESTIMATORS[options.main_method].plan(options.guarantee)
    if not GANAK.is_installed:
        raise InputError("the exact method needs the package pyganak, which is not installed")
    return None


def spared_delta(options: Options, plan: Plan | None) -> float:
    """The δ for a program's birthday bounds or for the pilot: half of what the plan can spare."""
    if plan is None or options.method == "importance":
        return options.delta / 2
    is_proven = ESTIMATORS[options.main_method].is_proven
    return spare_delta(plan, options.guarantee) / 2 if is_proven else 0


def simplified(
    cnf: Cnf, options: Options, stack: ReconstructionStack = UNRECORDED, for_listing: bool = False
) -> Cnf:
    cnf = without_zero_weights(cnf)
    if options.simplify and cnf.weighted and not cnf.is_solved:
        from projcount.simplify.weighted import simplify_weighted

        return simplify_weighted(cnf)
    if options.simplify and not cnf.is_solved:
        from projcount.simplify.pipeline import simplify, simplify_for_listing

        return (simplify_for_listing if for_listing else simplify)(cnf, stack)
    return scope_first(cnf, stack)


def choose_estimator(options: Options, plan: Plan, cnf: Cnf) -> HashingEstimator:
    size, lower_bound = len(cnf.scope), divide_up(options.lower_bound, cnf.multiplier)
    if lower_bound > 1 << size:
        raise InputError("the lower bound is above the number of models")
    new = ESTIMATORS[options.main_method].hashing_estimator()
    return new(plan, options.guarantee, size, lower_bound)


def choose_solver(options: Options, resources: ExitStack) -> BoundedCounter:
    if options.solver_command is None:
        return solver_named(options.solver)
    from tempfile import TemporaryDirectory

    from projcount.solvers.command import CommandCounter

    # This process owns the folder, as a worker that is killed cannot clean up.
    scratch = TemporaryDirectory(prefix="projcount-", ignore_cleanup_errors=True)
    return CommandCounter(options.solver_command, resources.enter_context(scratch))


def local_runner(work: Work, must_be_killable: bool, workers: int = 1) -> Runner:
    if workers == 1 and not must_be_killable:
        return InlineRunner(work)
    from projcount.execution.processes import ProcessRunner

    return ProcessRunner(work, workers)


def cluster_of(options: Options) -> Any:
    """The Dask client on which the tasks run, or None."""
    client = getattr(options.executor, "_client", options.executor)  # also client.get_executor()'s
    is_dask = "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client)
    return client if is_dask else None


def task_runner(
    options: Options, work: Work, must_be_killable: bool, tick: Callable[[], object]
) -> Runner:
    executor, jobs = options.executor, options.jobs
    if executor is None:
        return local_runner(work, must_be_killable, jobs or 1)
    if (client := cluster_of(options)) is not None:
        from projcount.execution.cluster import ClusterRunner

        return ClusterRunner(work, client, jobs, tick)
    from projcount.execution.futures import ExecutorRunner

    workers: int = getattr(executor, "_max_workers", usable_cores())
    return ExecutorRunner(work, executor, jobs or workers)


def connect(address: str, seconds: float, resources: ExitStack) -> Any:
    try:
        from projcount.execution.cluster import connected
    except ImportError:
        raise missing_extra("a Dask scheduler", "dask") from None
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    return resources.enter_context(connected(address, seconds))
