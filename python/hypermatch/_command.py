"""The ``hypermatch`` command. Workers and ``run`` start this file as a script."""

import os
import signal
import sys


def launcher() -> list[str]:
    """Starts this very copy of the package, whatever the current folder and the PATH hold."""
    return [sys.executable, "-S", os.path.abspath(__file__)]


def main() -> None:
    from hypermatch import _native

    # Python's handler would only take note of Ctrl-C, for when the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["hypermatch", *sys.argv[1:]], launcher()))


if __name__ == "__main__":
    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    main()
