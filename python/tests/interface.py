"""The package's public interface, as facts that a program may rely on.

`python interface.py FOLDER > release-X.Y.txt` describes the sources in FOLDER, without a build.
"""

import inspect
import sys
from functools import cached_property
from unittest import mock


def facts(package):
    found = set()
    for name in package.__all__:
        item = getattr(package, name)
        found.update(_of_class(name, item) if inspect.isclass(item) else _of_function(name, item))
    return found


def _of_class(name, kind):
    yield f"{name} is a class"
    for base in kind.__mro__[:-1]:
        if base is not kind and not base.__name__.startswith("_"):
            yield f"{name} is a {base.__name__}"
        for attribute, annotation in getattr(base, "__annotations__", {}).items():
            if not attribute.startswith("_"):
                yield f"{name}.{attribute} holds {annotation}"
    # The other classes are results, which only the package makes.
    if name == "Run":
        yield from _of_function(name, kind)
    for attribute, member in inspect.getmembers(kind):
        if attribute.startswith("_"):
            continue
        if isinstance(member, (property, cached_property)):
            getter = member.fget if isinstance(member, property) else member.func
            yield f"{name}.{attribute} holds {getter.__annotations__['return']}"
        elif inspect.isfunction(member):
            yield from _of_function(f"{name}.{attribute}", member)


def _of_function(name, function):
    signature = inspect.signature(function)
    yield f"{name} returns {signature.return_annotation}"
    required = []
    for position, it in enumerate(signature.parameters.values()):
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            yield f"{name} takes any further {it.kind.description} arguments"
            continue
        if it.kind != it.KEYWORD_ONLY:
            yield f"{name} takes {it.name} at position {position}"
        if it.kind != it.POSITIONAL_ONLY:
            yield f"{name} takes the keyword {it.name}"
        if it.default is it.empty:
            required.append(it.name)
        else:
            yield f"{name} has the default {it.name}={it.default!r}"
    yield f"{name} requires ({', '.join(required)})"


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    sys.modules["hypermatch._native"] = mock.MagicMock()
    print("\n".join(sorted(facts(__import__("hypermatch")))))
