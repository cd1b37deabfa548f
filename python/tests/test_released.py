"""A program that was written against a released version keeps working."""

from pathlib import Path
from types import SimpleNamespace

import hypermatch
import pytest
from interface import facts


@pytest.mark.parametrize("release", ["0.4", "0.5", "0.6", "0.7", "0.8"])
def test_all_that_a_release_offered_is_there(release):
    promised = set(Path(__file__).with_name(f"release-{release}.txt").read_text().splitlines())
    assert len(promised) > 200
    assert sorted(promised - facts(hypermatch)) == []


@pytest.mark.parametrize(
    ("changed", "is_broken"),
    [
        (lambda mesh, tets=5, *, mirror=False, new=None: 0, False),
        (lambda mesh, tets=5, mirror=False: 0, False),
        (lambda shape, tets=5, *, mirror=False: 0, True),
        (lambda mesh, *, tets=5, mirror=False: 0, True),
        (lambda mesh, new=None, tets=5, *, mirror=False: 0, True),
        (lambda mesh, tets=6, *, mirror=False: 0, True),
        (lambda mesh, tets=5: 0, True),
        (lambda mesh, tets=5, *, mirror=False, new: 0, True),
    ],
)
def test_the_facts_tell_a_break_from_an_addition(changed, is_broken):
    def facts_of(function):
        return facts(SimpleNamespace(__all__=["prepare"], prepare=function))

    lost = facts_of(lambda mesh, tets=5, *, mirror=False: 0) - facts_of(changed)
    assert bool(lost) == is_broken
