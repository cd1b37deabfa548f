"""What people see in a terminal or a notebook: a line of progress, and the 3D view."""

from __future__ import annotations

import html
import shutil
import sys
import threading

_VIEW_ONLY = """<style>
main > :not(#viewer), header, #viewer > h2, #keys { display: none }
#viewer .panels { grid-template-columns: repeat(4, minmax(0, 1fr)) }
</style></head>"""


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


class StatusLine:
    """One line on stderr that is written over, and cleared at the end of a ``with`` block."""

    def __init__(self, wanted: bool | None) -> None:
        """Unless told, it shows where someone watches, and only from the main thread."""
        if wanted is None:
            process = sys.modules.get("multiprocessing")
            is_main = threading.current_thread() is threading.main_thread() and not (
                process and process.parent_process()
            )
            is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
            wanted = is_main and (is_terminal or _in_notebook())
        self.is_shown = wanted
        self._text = ""

    def show(self, text: str) -> None:
        # A line that wraps cannot be written over.
        text = text[: shutil.get_terminal_size().columns - 1]
        if self.is_shown and text != self._text:
            ending = "" if text else "\r"
            print(f"\r{text:{len(self._text) or 1}}", end=ending, file=sys.stderr, flush=True)
            self._text = text

    def __enter__(self) -> StatusLine:
        return self

    def __exit__(self, *_: object) -> None:
        self.show("")


def framed_view(page: str) -> str:
    """The 3D view of a report page, in a frame that keeps its styles and scripts to itself."""
    content = html.escape(page.replace("</head>", _VIEW_ONLY, 1))
    return (
        '<iframe title="hypermatch" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; height: 580px; border: 0" srcdoc="{content}"></iframe>'
    )
