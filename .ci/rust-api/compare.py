"""Describes a folder of rustdoc's JSON, or checks it against a description.

    compare.py FOLDER > PROMISED.txt
    compare.py FOLDER PROMISED.txt

A description is a list of facts that a program may rely on, such as a function's signature or the
fields of a literal. Every promised fact must be present. Unlike cargo-semver-checks, this follows
re-exports from crate to crate and compares types.
"""

import json
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

Json = Any
Name = tuple[str, ...]

# The compiler derives these from private fields, and no stable program can name them.
UNSTABLE_TRAITS = ("Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone")


class Crate:
    def __init__(self, file: Path) -> None:
        self.json: Json = json.loads(file.read_text())
        self.name: str = file.stem

    def item(self, number: int) -> Json:
        return self.json["index"].get(str(number))

    def definition(self, number: int) -> Name:
        """Where an item is defined, by private modules or not."""
        return tuple(self.json["paths"].get(str(number), {}).get("path", ()))


class Interface:
    def __init__(self, folder: Path, promised: Collection[str] = ()) -> None:
        crates = [Crate(file) for file in sorted(folder.glob("*.json"))]
        self.defined: dict[tuple[Name, str], tuple[Crate, Json]] = {
            (tuple(entry["path"]), entry["kind"]): (crate, crate.item(number))
            for crate in crates
            for number, entry in crate.json["paths"].items()
            if entry["crate_id"] == 0 and crate.item(number)
        }
        self.public: dict[str, tuple[Crate, Json]] = {}
        for crate in crates:
            self.collect(crate.name, crate, crate.item(crate.json["root"]))
        # A type that has moved is known by the name that it had.
        old = {fact.split()[0] for fact in promised}
        self.names: dict[Name, str] = {}
        for path in sorted(self.public, key=lambda path: (path not in old, path)):
            crate, item = self.public[path]
            self.names.setdefault(crate.definition(item["id"]), path)

    def collect(self, path: str, crate: Crate, item: Json) -> None:
        self.public[path] = crate, item
        for number in item["inner"].get("module", {}).get("items", ()):
            child = crate.item(number)
            use = child["inner"].get("use")
            if use is None:
                if child["name"]:
                    self.collect(f"{path}::{child['name']}", crate, child)
            elif found := self.resolve(crate, use["id"]):
                self.collect(path if use["is_glob"] else f"{path}::{use['name']}", *found)

    def resolve(self, crate: Crate, number: int) -> tuple[Crate, Json] | None:
        if item := crate.item(number):
            return crate, item
        kind = crate.json["paths"][str(number)]["kind"]
        return self.defined.get((crate.definition(number), kind))

    def spell(self, crate: Crate, value: Json) -> str:
        """A type, a signature or a bound, as text that does not depend on how it was written."""
        if isinstance(value, list):
            return "[" + ", ".join(self.spell(crate, part) for part in value) + "]"
        if not isinstance(value, dict):
            return str(value)
        if "id" in value and "path" in value:
            definition = crate.definition(value["id"])
            name = self.names.get(definition) or "::".join(definition[:1] + definition[-1:])
            return name + (self.spell(crate, value["args"]) if value["args"] else "")
        match value:
            case {"primitive": it} | {"generic": it} | {"resolved_path": it} if len(value) == 1:
                return self.spell(crate, it)
            case {"type": it} if len(value) == 1:
                return self.spell(crate, it)
            case {"angle_bracketed": {"args": arguments, "constraints": constraints}}:
                listed = self.spell(crate, arguments + constraints)[1:-1]
                return listed and f"<{listed}>"
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": is_mutable, "type": it}}:
                words = [lifetime, is_mutable and "mut", self.spell(crate, it)]
                return "&" + " ".join(filter(None, words))
            case {"is_c_variadic": _, "inputs": inputs, "output": output}:
                listed = self.spell(crate, [kind for _, kind in inputs])[1:-1]
                return f"fn({listed}) -> {self.spell(crate, output or '()')}"
        parts = (f"{key} {self.spell(crate, part)}" for key, part in value.items() if part)
        return "{" + ", ".join(parts) + "}"

    def facts(self) -> set[str]:
        facts: set[str] = set()
        for path, (crate, item) in self.public.items():
            facts.update(path + fact for fact in self.describe(crate, item))
            for impl in impls_of(crate, item):
                facts.update(self.describe_impl(path, crate, impl))
        return facts

    def describe(self, crate: Crate, item: Json) -> Iterator[str]:
        ((kind, inner),) = item["inner"].items()
        match kind:
            case "struct" | "enum" | "variant":
                yield f" is a {kind} {self.spell(crate, inner.get('generics'))}"
                yield from self.describe_members(crate, item, inner)
            case "trait":
                members = [crate.item(number) for number in inner["items"]]
                required = sorted(member["name"] for member in members if is_required(member))
                yield f" requires {required} {self.spell(crate, inner['bounds'])}"
                yield from self.describe_each(crate, members)
            case "function":
                header = inner["header"] | {"is_const": False}
                yield " is " + self.spell(crate, [inner["sig"], inner["generics"], header])
                if inner["header"]["is_const"]:
                    yield " is const"
            case "constant" | "assoc_const" | "assoc_type" | "static" | "type_alias":
                yield f" is a {kind} {self.spell(crate, inner['type'])}"
            case "struct_field":
                yield " holds " + self.spell(crate, inner)
            case _:
                yield f" is a {kind}"

    def describe_each(self, crate: Crate, members: list[Json]) -> Iterator[str]:
        for member in members:
            yield from (f"::{member['name']}{fact}" for fact in self.describe(crate, member))

    def describe_members(self, crate: Crate, item: Json, inner: Json) -> Iterator[str]:
        numbers, has_private = members_of(inner)
        members = [crate.item(number) for number in numbers]
        yield from self.describe_each(crate, members)
        if not has_private and "non_exhaustive" not in str(item["attrs"]):
            yield f" has exactly {sorted(member['name'] for member in members)}"

    def describe_impl(self, path: str, crate: Crate, impl: Json) -> Iterator[str]:
        trait, members = impl["trait"], [crate.item(number) for number in impl["items"]]
        if trait is None:
            yield from (path + fact for fact in self.describe_each(crate, members))
        elif not (impl["blanket_impl"] or impl["is_negative"] or trait["path"] in UNSTABLE_TRAITS):
            # Not by `path`: which of its types an impl is listed under depends on their crates.
            subject = self.spell(crate, impl["for"].get("resolved_path", impl["for"]))
            types = [member["inner"].get("assoc_type", {}).get("type") for member in members]
            yield f"{subject} implements {self.spell(crate, [trait, *filter(None, types)])}"


def impls_of(crate: Crate, item: Json) -> list[Json]:
    inner = item["inner"].get("struct") or item["inner"].get("enum") or {}
    return [crate.item(number)["inner"]["impl"] for number in inner.get("impls", ())]


def members_of(inner: Json) -> tuple[list[int], bool]:
    """The public fields or variants, and whether there are others."""
    match inner.get("kind", inner):
        case {"variants": numbers, "has_stripped_variants": has_private}:
            return numbers, has_private
        case {"plain": fields} | {"struct": fields}:
            return fields["fields"], fields["has_stripped_fields"]
        case {"tuple": numbers}:
            return [number for number in numbers if number is not None], None in numbers
        case _:
            return [], False


def is_required(member: Json) -> bool:
    (inner,) = member["inner"].values()
    if "assoc_const" in member["inner"]:
        return inner["value"] is None
    return not (inner.get("has_body") or inner.get("type"))


def main(folder: str, description: str | None = None) -> int:
    if description is None:
        print("\n".join(sorted(Interface(Path(folder)).facts())))
        return 0
    promised = set(Path(description).read_text().splitlines())
    lost = sorted(promised - Interface(Path(folder), promised).facts())
    for fact in lost:
        print("lost:", fact)
    print(f"rust-api: {len(promised) - len(lost)} passed, {len(lost)} failed")
    return int(bool(lost) or not promised)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
