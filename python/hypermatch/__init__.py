"""Dense correspondences between 3D meshes, by sparse elastic forces.

``match`` takes one pair, ``prepare`` readies a mesh for many, ``run`` takes a whole data set,
``open_run`` reads a run's folder, and ``describe`` gives vectors for a search. Indices are those of
your arrays or files, from 0.
"""

from ._native import VERSION as _VERSION

# Not from `typing`: every worker process passes through this file, and needs none of it.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._inputs import Segmentation, load_mesh, load_segmentation
    from ._maps import ComposedMap, Map
    from ._matching import Match, Shape, match, prepare
    from ._review import Review, review
    from ._runs import Run, open_run, run
    from ._search import Descriptors, describe
    from ._specimens import Atlas, Landmarks

__version__: str = _VERSION
__all__ = [
    "Atlas",
    "ComposedMap",
    "Descriptors",
    "Landmarks",
    "Map",
    "Match",
    "Review",
    "Run",
    "Segmentation",
    "Shape",
    "describe",
    "load_mesh",
    "load_segmentation",
    "match",
    "open_run",
    "prepare",
    "review",
    "run",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Imports on first use, so that the command and its workers start without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'hypermatch' has no attribute {name!r}")
        from . import _inputs, _matching, _review, _runs, _search

        modules = (_inputs, _matching, _runs, _review, _search)
        return next(getattr(module, name) for module in modules if hasattr(module, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
