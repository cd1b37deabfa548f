"""All sets by name. Each is built when it is first needed, and then kept."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from . import damage, public
from .layout import Pair, SetFolder

# So that the files' sizes say nothing about how much is lost.
OTHER_UNIT = 37
WITH_MIRROR = ("teeth-mixed", "hands", "femora", "femora-broken")

PUBLIC: dict[str, Callable[[SetFolder, public.Clones], list[Pair]]] = {
    "faust": public.faust,
    "tosca": public.tosca,
    "large": public.large,
    "shrec07": lambda out, clones: public.shrec07(out, clones, "birds", "planes", "pliers"),
    "shrec07-more": lambda out, clones: public.shrec07(out, clones, "ants", "teddies"),
    "hands": lambda out, clones: public.shrec07(out, clones, "hands"),
    "teeth": lambda out, clones: public.teeth(out, clones, one_side=True),
    "teeth-mixed": lambda out, clones: public.teeth(out, clones, one_side=False),
    "gorilla": public.gorilla,
    "smal": public.smal,
    "pfaust": public.partial_faust,
    "psmal": public.partial_smal,
    "topkids": public.fused_kids,
    "mice": lambda out, clones: public.mice(out, clones, templates=1),
    "mice-consensus": lambda out, clones: public.mice(out, clones, templates=5),
    "femora": public.femora,
}
# A set `BASE-KIND` is made from the set `BASE`.
DERIVED: dict[str, Callable[[SetFolder, SetFolder], list[Pair]]] = {
    "moved": damage.moved_set,
    "broken": damage.broken_bones,
    "cut": lambda out, base: damage.damaged_set(out, base, damage.cut),
    "chipped": lambda out, base: damage.damaged_set(out, base, damage.chipped),
    "holed": lambda out, base: damage.damaged_set(out, base, damage.holed),
    "snapped": lambda out, base: damage.damaged_set(out, base, damage.snapped),
    "fused": lambda out, base: damage.damaged_set(out, base, damage.fused),
    "hollow": lambda out, base: damage.damaged_set(out, base, damage.hollow),
    "mounted": lambda out, base: damage.damaged_set(out, base, damage.mounted),
    "cut-scaled": lambda out, base: damage.damaged_set(out, base, damage.cut, OTHER_UNIT),
    "holed-scaled": lambda out, base: damage.damaged_set(out, base, damage.holed, OTHER_UNIT),
    "snapped-scaled": lambda out, base: damage.damaged_set(out, base, damage.snapped, OTHER_UNIT),
}


class Sets(NamedTuple):
    folder: Path
    clones: public.Clones

    def get(self, name: str) -> SetFolder:
        finished = self.folder / name
        if not finished.exists():
            print(f"Building {name}", file=sys.stderr)
            # A build that was interrupted must not pass for a set.
            draft = SetFolder(self.folder / f"{name}.unfinished")
            shutil.rmtree(draft.path, ignore_errors=True)
            if name in PUBLIC:
                pairs = PUBLIC[name](draft, self.clones)
            else:
                base, _, kind = name.partition("-")
                pairs = DERIVED[kind](draft, self.get(base))
            draft.write_pairs(pairs)
            draft.path.rename(finished)
        return SetFolder(finished)
