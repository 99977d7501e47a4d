"""Notebooks that run side by side, and are stopped together."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from .execution import Execution
from .progress import Task
from .runner import Stamp

_GRACE = 3  # the seconds in which an interrupted notebook may end by itself


@contextlib.contextmanager
def _terminable() -> Iterator[None]:
    """Treat a request to terminate, as from a batch system, like Ctrl-C."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


class Pool(contextlib.AbstractContextManager["Pool"]):
    """Notebooks that are running. Leaving the context stops any that still are."""

    def __init__(self, size: int) -> None:
        self.running: dict[Future[Stamp], Execution] = {}
        self.stack = contextlib.ExitStack()
        self.stack.enter_context(_terminable())
        self.threads = self.stack.enter_context(ThreadPoolExecutor(size))

    def start(self, task: Task, work: Callable[[Execution], Stamp]) -> None:
        """Start `work`, which runs one notebook, on a thread."""
        execution = Execution(task)
        self.running[self.threads.submit(work, execution)] = execution

    def next(self) -> tuple[Task, Future[Stamp]]:
        """Wait for a notebook to end, and return its task and its outcome."""
        ended: set[Future[Stamp]] = set()
        while not ended:  # in short waits, since Windows sees Ctrl-C only between them
            ended = wait(self.running, timeout=1, return_when=FIRST_COMPLETED).done
        future = ended.pop()
        task = self.running.pop(future).task
        task.end("failed" if future.exception() else f"done in {future.result()['seconds']} s")
        return task, future

    def __exit__(self, *error: object) -> None:
        """Interrupt the notebooks that still run, and kill any that does not end in time."""
        with self.stack:
            kill = False
            while not all(future.done() for future in self.running):
                for execution in self.running.values():
                    execution.stop(kill)
                with contextlib.suppress(KeyboardInterrupt):
                    wait(self.running, _GRACE)
                kill = True
            for execution in self.running.values():
                execution.task.end("stopped")
