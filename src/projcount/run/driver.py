"""Starts a run, and turns each way in which it can end into a Result or an error."""

from collections.abc import Callable
from contextlib import ExitStack

from projcount.core.errors import CountTimeoutError, InputError, ProjcountError
from projcount.core.result import Result
from projcount.execution.suspend import suspended_together
from projcount.run import factories
from projcount.run.goal import Goal
from projcount.run.loaded import Loader
from projcount.run.monitor import EnoughIsKnownError, Monitor, TimeIsUpError
from projcount.run.options import Options
from projcount.run.stages import Stages


def run(
    load: Loader,
    options: Options,
    goal: Goal | None = None,
    *,
    stages: Callable[..., Stages] = Stages,
    isolate: bool = False,
    scheduler: str | None = None,
) -> Result:
    """With `isolate`, native code runs in child processes, so signals take effect at once."""
    options = options.checked()
    checkpointer = None
    if options.checkpoint is not None:
        from projcount.run.checkpointing import Checkpointer

        checkpointer = Checkpointer(options)
        options = checkpointer.options
    options = options.seeded()
    monitor = Monitor(options, goal or Goal())
    try:
        with suspended_together(), ExitStack() as resources:
            monitor.publish()
            if scheduler is not None:
                client = factories.connect(scheduler, monitor.seconds_left, resources)
                options = options._replace(executor=client)
            isolate = isolate or options.timeout is not None
            stages(options, monitor, checkpointer, isolate, resources).run(load)
    except KeyboardInterrupt:
        monitor.publish()
        raise
    except EnoughIsKnownError:
        return monitor.result("bounded")
    except TimeIsUpError:
        if (result := monitor.result("timeout")).status == "complete":
            return result
        raise CountTimeoutError(result) from None
    except ProjcountError as error:
        state = monitor.state
        has_bounds = state.findings and not isinstance(error, InputError)
        if state.counting or state.sampling or has_bounds:
            error.result = monitor.result("failed")
        raise
    return monitor.result("complete")
