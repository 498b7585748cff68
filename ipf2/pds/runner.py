"""Run a job order, write its product list, and choose the exit code for the scheduler."""

import logging
import os
import traceback
from collections.abc import Callable
from pathlib import Path

from ipf2.core.errors import ConfigError, InputError, Ipf2Error, Stopped, suggestion
from ipf2.core.process import minding_signals, raise_if_stopped
from ipf2.corrections.sources import AuxiliaryData
from ipf2.pds.job_order import Order, Task, read_order
from ipf2.pds.planning import outputs_of, parameter, plan_job
from ipf2.pds.reporting import PROGRESS, SchedulerLog, list_path, remove_old_list, scheduler_log
from ipf2.pipeline.job import Outcome
from ipf2.pipeline.orchestrator import run_job
from ipf2.storage.atomic import publish

log = logging.getLogger(__name__)

# A scheduler takes 1 to 127 as success.
DONE, INCOMPLETE, FAILED, CRASHED = 0, 127, 128, 255

# The lines of the .LIST for the files of one product.
_LIST_STYLES: dict[str, Callable[[list[Path]], list[Path]]] = {
    "names": lambda files: files[:1],
    "files": lambda files: files,
    "stems": lambda files: [files[0].with_suffix("")],
}


def run_order(path: Path, task_name: str = "") -> int:
    """Run the job order's tasks, or only the one named, and return the exit code. No exception escapes."""
    with scheduler_log(Order()) as handler:
        try:
            with minding_signals():
                remove_old_list(path)
                return _run(path, task_name, handler)
        except Ipf2Error as error:
            log.error("%s", error)
            return FAILED
        except Stopped as stop:
            log.error("%s: stopped by signal %d; run it again to finish", path, stop.signal)
            return FAILED + stop.signal
        except Exception as error:
            log.error("%s: internal error: %r", path, error)
            for line in traceback.format_exc().splitlines():
                log.debug("%s", line)
            return CRASHED


def _run(path: Path, task_name: str, handler: SchedulerLog) -> int:
    order = handler.order = read_order(path)
    tasks = [task for task in order.tasks if task_name in ("", task.name)]
    if not tasks:
        hint = suggestion(task_name, (task.name for task in order.tasks))
        raise InputError(path, f"it has no task {task_name}".strip() + hint)
    outcome, lines, has_outputs = Outcome(), [], False

    def fail(error: Ipf2Error) -> None:
        log.error("%s", error)
        outcome.failures.append(error)

    for task in tasks:
        handler.task = task.name
        if outputs := outputs_of(task, path.parent):
            has_outputs = True
            earlier, list_lines = len(outcome.products), _list_style(path, task)
            job = plan_job(path, order, task, outputs, fail)
            log.log(PROGRESS, "0 %%: task %s started", task.name)
            with AuxiliaryData(job.auxiliary, job.config) as library:
                run_job(job, library, _log_progress, outcome)
            made = outcome.products[earlier:]
            for product_type in sorted(outputs.keys() - {product.product_type for product in made}):
                log.warning("no %s was made: no usable input has records for it", product_type)
            lines += [line for product in made for line in list_lines(product.files)]
    if not outcome.products:
        when = "" if order.window == Order.window else " in its sensing window"
        cause = f"no usable input has records{when}" if has_outputs else "it asks for none that ipf2 makes"
        raise InputError(path, f"no product was made: {cause}")
    _write_list(list_path(path), lines)
    log.info("%d products written, %d inputs unusable", len(outcome.products), len(outcome.failures))
    return INCOMPLETE if outcome.failures else DONE


def _log_progress(done: int, total: int) -> None:
    raise_if_stopped()
    log.log(PROGRESS, "%d %%: %d of %d inputs processed", 100 * done // total, done, total)


def _list_style(path: Path, task: Task) -> Callable[[list[Path]], list[Path]]:
    style = parameter(task, "list_file").lower() or "names"
    if style not in _LIST_STYLES:
        raise ConfigError(path, f"the parameter list_file is {style!r}, not one of {', '.join(_LIST_STYLES)}")
    return _LIST_STYLES[style]


def _write_list(path: Path, products: list[Path]) -> None:
    lines = [os.fsencode(os.path.relpath(product, path.parent)) + b"\n" for product in products]
    publish(path, b"".join(lines))
