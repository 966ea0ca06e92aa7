"""Models of the functions that end or restrict a run: abort, exit, assume and assert."""

from functools import partial
from typing import NoReturn

from projcount.programs.c_types import CType, Field, Pointer, leaves
from projcount.programs.executor.executor import Executor, PathEndsError
from projcount.programs.executor.symbolic_values import Image
from projcount.terms.graph import Value
from projcount.terms.logic import and_, negate
from projcount.terms.slicing import concat, extract

ENDING_BITS = 10  # 0 is a return; the others are these, and 512 + an exit status
ABORT, TRAP, BREAKPOINT = 1, 2, 3
ABORTS = ("abort", "__assert_fail", "__VERIFIER_error", "__assert_perror_fail")
EXITS = ("exit", "_exit", "_Exit", "quick_exit")
ASSUMPTIONS = ("__CPROVER_assume", "__VERIFIER_assume")
ASSERTIONS = ("assert", "__projcount_assert")  # undeclared, and in our assert.h
WITHOUT_EFFECT = ("__CPROVER_assert", "__VERIFIER_assert", "fflush")
NONDET = ("nondet_", "__VERIFIER_nondet_")  # how their names start


def end_run(executor: Executor, ending: Value) -> NoReturn:
    executor.endings.append((executor.state.guard.whole, ending))
    raise PathEndsError


def exit_with(executor: Executor, status: Value) -> NoReturn:
    end_run(executor, concat(2, 2, extract(status, 0, 8), 8))


def assume(executor: Executor, condition: Value) -> Value:
    condition = executor.facts.decide(executor.settled(condition))
    executor.checks.assume(executor.state.guard.whole, condition)
    if condition == 0:
        executor.abandon()
    return 0


def assert_not(executor: Executor, fails: Value) -> Value:
    if executor.assertions_abort:
        fails = executor.settled(fails)
        abort = partial(end_run, executor, ABORT)
        return executor.by_cases([(fails, abort), (negate(fails), lambda: 0)], 0)
    if (fails := executor.facts.decide(executor.without_blanks(fails))) != 0:
        fails_here = and_(executor.state.guard.whole, fails)
        executor.failed_assertions[executor.place].append(fails_here)
    return 0


def nondet(executor: Executor, name: str, type_: CType, takes_a_pointer: bool) -> Image:
    """The new secret that a nondet_ function returns."""
    if takes_a_pointer:
        executor.refuse(
            f"{name} is given a pointer, and what it does with it is not known; "
            "give it a body that fills the memory from a nondet_ function's results"
        )
    whole = Field(f"{name}() at line {executor.place.line}", type_)
    if not type_.size or any(isinstance(leaf.type, Pointer) for leaf in leaves(whole)):
        executor.refuse(f"a secret that is a pointer or void ({whole.name}) is not supported")
    return executor.symbolic.secret(whole)


def without_a_body(name: str) -> str:
    return (
        f"a call to {name}, a function with no body, is not supported; add the file that "
        f"defines it, or name a stand-in with --replace {name}=OTHER"
    )
