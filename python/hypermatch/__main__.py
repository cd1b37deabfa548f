"""``python -m hypermatch`` is the ``hypermatch`` command."""

from ._command import main

if __name__ == "__main__":
    main()
