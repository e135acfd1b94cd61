"""What the user sees while a run works: a bar on a terminal, and otherwise a few plain lines."""

import re
from collections.abc import Sequence
from typing import Any, TextIO

# Without a terminal, progress gets a line each time that another such share of the work is done.
SHARE_PER_LINE = 0.25


class Screen:
    def __init__(self, stream: TextIO, bar: bool = False) -> None:
        self._stream, self._said = stream, 0
        self._bar: Any = _start_bar(stream) if bar else None

    def say(self, line: str) -> None:
        if self._bar:
            self._bar.console.out(line, highlight=False)
        else:
            print(line, file=self._stream, flush=True)

    def say_some(self, label: str, messages: Sequence[str], most: int, rest: str) -> None:
        """At most `most` lines. Messages that differ only in their numbers share one."""
        alike: dict[str, list[str]] = {}
        for message in dict.fromkeys(messages):
            alike.setdefault(re.sub(r"\d+", "0", message), []).append(" ".join(message.split()))
        groups = list(alike.values())
        shown = groups if len(groups) <= most else groups[: most - 1]
        for first, *others in shown:
            self.say(f"{label}: {first}" + (f" (and {len(others):,} like it)" if others else ""))
        if hidden := sum(map(len, groups[len(shown) :])):
            self.say(f"{label}: {hidden:,} more are in {rest}.")

    def progress(self, share: float, line: str) -> None:
        if self._bar:
            text = line.removeprefix("arlasso: ")
            self._bar.update(self._bar.task_ids[0], completed=share, description=text)
        elif (step := int(share / SHARE_PER_LINE)) > self._said and share < 1:
            self._said = step
            self.say(line)

    def end_progress(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _start_bar(stream: TextIO) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    text = TextColumn("{task.description}", markup=False)
    bar = Progress(
        *(SpinnerColumn(), BarColumn(20), TaskProgressColumn(), text),
        console=Console(file=stream),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("Reading the study", total=1.0)
    bar.start()
    return bar
