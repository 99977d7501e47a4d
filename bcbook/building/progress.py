"""Telling which sections are running and how long they took. Only a terminal gets bars."""

import re
import sys
import threading

from tqdm import tqdm

# One state of a tqdm bar, as a notebook's sweeps draw them, or the blanks that wipe one.
_BAR = re.compile(r"\r([^\r\n]*?\[\d[\d:]*(?:<[^\]\n]*)?,[^\]\n]*\])? *(?:\n|\x1b\[A)?")


def without_bars(text: str) -> str:
    """What a notebook wrote to stderr, less its progress bars."""
    # The second of several bars moves the cursor up again, sometimes in a message of its own.
    return _BAR.sub("", text.replace("\r\n", "\n")).replace("\x1b[A", "")


def say(text: str) -> None:
    """Write a line, above any bars."""
    tqdm.write(text, file=sys.stderr)
    sys.stderr.flush()


# A lock of tqdm's own choosing is a semaphore, which a killed build would leave behind.
tqdm.set_lock(threading.RLock())


class Task:
    """One running section, which is also the file that takes its notebook's stderr."""

    def __init__(self, name: str, number: int, total: int) -> None:
        self.name = name
        self.label = f"[{number}/{total}] {name}"
        self.cells = 1  # until the notebook has been read
        self.bar: tqdm | None = None
        say(f"{self.label}: running")

    def reach(self, cell: int) -> None:
        """Show that the notebook has come to a cell, counted from 0."""
        if self.bar is None and sys.stderr.isatty():
            form = "{desc} |{bar:12}| cell {n}/{total} [{elapsed}]{postfix}"
            self.bar = tqdm(
                desc=self.label, total=self.cells, leave=False, bar_format=form, dynamic_ncols=True
            )
        if self.bar is not None:
            self.bar.n = cell + 1
            self.bar.set_postfix_str("")

    def write(self, text: str) -> None:
        """Pass on the notebook's stderr: its lines as lines, and its bar beside ours."""
        states = [state for state in _BAR.findall(text) if state]
        if self.bar is not None and states:
            self.bar.set_postfix_str(re.sub(r"\|.*\|", "", states[-1]).strip())
        for line in without_bars(text).splitlines():
            if line.strip():
                self.tell(line)

    def tell(self, line: str) -> None:
        """Write a line about this section."""
        say(f"{self.name}: {line}")

    def flush(self) -> None:
        """Do nothing, since lines are passed on as they come."""

    def end(self, outcome: str) -> None:
        """Remove the bar, and say how the section ended."""
        if self.bar is not None:
            self.bar.close()
        say(f"{self.label}: {outcome}")
