"""``hypermatch review`` as a child process, which ends when this one does."""

from __future__ import annotations

import html
import subprocess
import tempfile
from typing import Literal

from ._batch import _flags, _stop
from ._command import launcher
from ._inputs import PathLike, existing_path
from ._runs import Run

_UNUSABLE = 2
# A page must outlive the name that a notebook's cell gave it.
_SERVING: set[Review] = set()


class Review:
    """A page that is being served, from ``review``. A ``with`` block closes it at its end.

    Attributes:
        url: Its address, with the token that guards it.
    """

    url: str

    def __init__(self, url: str, server: subprocess.Popen[bytes]) -> None:
        self.url = url
        self._server = server
        _SERVING.add(self)

    def wait(self) -> None:
        """Keeps a script alive, and so its page, until Ctrl-C."""
        with self:
            self._server.wait()

    def close(self) -> None:
        """Ends the server."""
        _SERVING.discard(self)
        _end(self._server)

    def __enter__(self) -> Review:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<hypermatch.Review at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return f'<a href="{url}" target="_blank">{url}</a>'


def _end(server: subprocess.Popen[bytes]) -> None:
    # Leaving the block closes its pipes.
    with server:
        _stop(server)


def review(
    run: Run | PathLike,
    *,
    port: int | None = None,
    truth: PathLike | None = None,
    base: Literal[0, 1] | None = None,
    threads: int | None = None,
) -> Review:
    """Serves a local page for a run, live or finished, as ``hypermatch review`` does.

    It returns at once. The page lasts until it is closed or Python ends, and only reads the run.

    Args:
        run: A run, or its folder.
        port: The port on 127.0.0.1; by default, any that is free.
        truth: A folder of ground truth, to colour shapes by their error.
        base: The number of a mesh's first vertex in those files, unless they prove it.
        threads: For matching a pair; by default, all cores.
    """
    folder = existing_path(run.folder if isinstance(run, Run) else run)
    truth = None if truth is None else existing_path(truth)
    flags = _flags({"port": port, "truth": truth, "base": base, "threads": threads})
    command = [*launcher(), "review", "--until-stdin-ends", "--log-format=text", "--log-level=off"]
    with tempfile.TemporaryFile() as log:
        # In a session of its own, it is spared the Ctrl-C that stops a notebook's cell.
        server = subprocess.Popen(
            [*command, *flags, "--", str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        assert server.stdout is not None
        try:
            if url := server.stdout.readline().decode().strip():
                return Review(url, server)
            status = server.wait()
            log.seek(0)
            cause = log.read().decode(errors="replace").split("\n\n")[0]
            kind = ValueError if status == _UNUSABLE else RuntimeError
            raise kind(cause.removeprefix("error: ").strip() or f"it ended with status {status}")
        except BaseException:
            _end(server)
            raise
