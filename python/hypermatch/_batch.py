"""``hypermatch`` as a child process, which keeps its signals and crashes to itself."""

from __future__ import annotations

import contextlib
import datetime
import json
import logging
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ._command import launcher
from ._display import StatusLine
from ._inputs import as_path

_LOGGER = logging.getLogger("hypermatch")
_LEVELS = {"ERROR": logging.ERROR, "WARN": logging.WARNING, "INFO": logging.INFO}
_POLL_SECONDS = 0.2
# The command gives itself 4 s to stop.
_STOP_SECONDS = 10
_UNUSABLE = 2
_BAR_WIDTH = 20
_PATHS = (
    *("template", "config", "gallery", "embeddings"),
    *("landmarks", "initial_maps", "features", "region"),
)


def _flags(options: Mapping[str, object]) -> list[str]:
    flags = []
    for name, value in options.items():
        if name == "refine" and isinstance(value, (bool, np.bool_)):
            flags += [] if value else ["--no-refine"]
            continue
        flag = "--" + name.replace("_", "-")
        values = list(value) if isinstance(value, (list, tuple)) else [value]
        if name == "material" and len(values) > 1:
            values = [",".join(map(str, values))]
        for one in values:
            if isinstance(one, (bool, np.bool_)):
                flags += [flag] if one else []
            elif isinstance(one, (str, os.PathLike)):
                flags.append(f"{flag}={as_path(one) if name in _PATHS else one}")
            elif isinstance(one, (int, float, np.number)):
                flags.append(f"{flag}={one}")
            elif one is not None:
                found = type(one).__name__
                raise TypeError(f"`{name}` must be a name, a path, a number or a bool, not {found}")
    return flags


class _Log:
    """Passes the command's log on to `logging` as it grows, and keeps what explains a failure."""

    def __init__(self, file: BinaryIO, line: StatusLine) -> None:
        self._file = file
        self._line = line
        self._unfinished = b""
        self.errors: list[str] = []

    def forward(self) -> None:
        *lines, self._unfinished = (self._unfinished + self._file.read()).split(b"\n")
        for text in (line.decode(errors="replace") for line in lines):
            try:
                record = json.loads(text)
                level, message = _LEVELS.get(record["level"], logging.DEBUG), record["message"]
            except (ValueError, LookupError, TypeError):
                # The parser of flags writes plain text.
                self.errors.append(text)
                continue
            if level == logging.ERROR:
                self.errors.append(message)
            elif _LOGGER.isEnabledFor(level) and "done" not in record:
                self._line.show("")
                _LOGGER.log(level, "%s", message)


def _published(out: Path) -> dict[str, Any] | None:
    try:
        progress: dict[str, Any] = json.loads((out / "progress.json").read_bytes())
    except (OSError, ValueError):
        return None
    return progress


def _bar(progress: Mapping[str, Any]) -> str:
    done, rows, left = progress["done"], progress["rows"], progress["seconds_left"]
    bar = "#" * (_BAR_WIDTH * done // max(rows, 1))
    text = f"hypermatch: [{bar:{_BAR_WIDTH}}] {done}/{rows} rows, {progress['failed']} failed"
    return f"{text}, {datetime.timedelta(seconds=round(left))} left" if left else text


def _stop(child: subprocess.Popen[bytes]) -> None:
    try:
        child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_STOP_SECONDS)
    finally:
        child.kill()
        child.wait()


def _check_ending(status: int, output: str, log: _Log, stopped: str) -> None:
    cause = "\n".join(log.errors).split("\n\nUsage:")[0].removeprefix("error: ").strip()
    if status == _UNUSABLE:
        raise ValueError(cause)
    if status not in (0, 1) or not output:
        raise RuntimeError(f"{stopped}\n{cause}".strip())


def ask(subcommand: str, arguments: Sequence[object], options: Mapping[str, object]) -> str:
    """What a command that keeps nothing prints. Its log goes to `logging`."""
    command = [*launcher(), subcommand, "--log-format=json", *_flags(options)]
    command += ["--", *map(str, arguments)]
    with contextlib.ExitStack() as stack:
        stdout = stack.enter_context(tempfile.TemporaryFile())
        stderr = stack.enter_context(tempfile.NamedTemporaryFile("ab"))
        log = _Log(stack.enter_context(open(stderr.name, "rb")), StatusLine(False))
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        stack.callback(_stop, child)
        for _ in _follow(child, log):
            pass
        stdout.seek(0)
        output = stdout.read().decode(errors="replace")
    _check_ending(child.returncode, output, log, f"it stopped with status {child.returncode}")
    return output


def _follow(child: subprocess.Popen[bytes], log: _Log) -> Iterator[None]:
    """Passes the log on, and yields now and then until the child has ended."""
    while child.poll() is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_POLL_SECONDS)
        log.forward()
        yield
    log.forward()


def conduct(
    inputs: Sequence[Path],
    out: Path,
    options: Mapping[str, object],
    progress: bool | Callable[[int, int], object] | None,
) -> bool:
    """Returns, when every row is recorded, whether any failed. An exception stops the run first."""
    command = [*launcher(), "run", "--log-format=json", f"--out={out}", *_flags(options)]
    command += ["--", *map(str, inputs)]
    # Files never fill up, as pipes do while a callback takes its time.
    with contextlib.ExitStack() as stack:
        line = stack.enter_context(StatusLine(False if callable(progress) else progress))
        stdout = stack.enter_context(tempfile.TemporaryFile())
        stderr = stack.enter_context(tempfile.NamedTemporaryFile("ab"))
        log = _Log(stack.enter_context(open(stderr.name, "rb")), line)
        last = _published(out)

        def tell(published: dict[str, Any] | None) -> None:
            if published and published["rows"]:
                line.show(_bar(published))
                if callable(progress):
                    progress(published["done"], published["rows"])

        line.show("hypermatch: reading the meshes")
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        stack.callback(_stop, child)
        for _ in _follow(child, log):
            if (published := _published(out)) != last:
                tell(last := published)
        stdout.seek(0)
        closing_lines = stdout.read().decode(errors="replace")

    stopped = f"the run stopped with status {child.returncode}; the same call resumes"
    _check_ending(child.returncode, closing_lines, log, stopped)
    if line.is_shown:
        print(closing_lines, end="")
    return child.returncode == 1
