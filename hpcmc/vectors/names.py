"""What DiagHam's file names and reference files say about a vector."""

import re
from pathlib import Path
from typing import Any

from hpcmc.errors import InputError
from hpcmc.reading.text import read_text

_NUMBERS = {"particles": "n", "flux": "2s", "lz": "lz", "sz": "sz"}
_OTHER_GEOMETRIES = {"torus", "disk", "cylinder", "cp2", "4d", "s2xs2", "kx", "ky"}
_OTHER_BASES = {"su3", "su4", "su6", "su8", "szsym", "2ll", "3ll"}


def facts_in_name(name: str) -> dict[str, Any]:
    """By the keys of a vector in a job. A number that the name gives twice, and differently, is left out."""
    name = name.lower()
    words = set(re.split(r"[_.]", name))
    for word in words & _OTHER_GEOMETRIES:
        raise InputError(
            f"has {word} in its name, and hpcmc reads vectors only on the sphere; give one of those"
        )
    for word in (words & _OTHER_BASES) | set(re.findall(r"lzsym_(?:-1|minus)", name)):
        raise InputError(
            f"is in the basis {word}, by its name, which hpcmc does not read; convert it to the full basis "
            "of one component, or of fermions with spin"
        )
    found: dict[str, Any] = {}
    for key, word in _NUMBERS.items():
        if len(numbers := set(re.findall(rf"(?<![a-z0-9]){word}_(-?\d{{1,9}})(?![^_.])", name))) == 1:
            found[key] = int(numbers.pop())
    if len(kinds := words & {"bosons", "fermions"}) == 1:
        found["statistics"] = kinds.pop()
    flags = {"lz_symmetrized": "lzsym", "is_squeezed": "haldane", "has_spin": "su2"}
    return found | {key: True for key, word in flags.items() if word in words}


def read_root(path: Path) -> tuple[int, ...]:
    """The occupations of a squeezed basis's root, from the file that DiagHam takes as --reference-file."""
    text = re.sub(r"\\[ \t]*\n", " ", re.sub(r"#.*", "", read_text(path)))
    entries = {key.lower(): value.split() for key, value in re.findall(r"(\w+)[ \t]*=(.*)", text)}
    words = entries.get("referencestate", [])
    if len(words) < 2 or not all(re.fullmatch(r"[0-9]{1,3}", each) for each in words):
        raise InputError(f"{path}: gives no root; write a line such as `ReferenceState=1 0 0 1 0 0 1`")
    root = tuple(map(int, words))
    for key, value in {"NbrParticles": sum(root), "LzMax": len(root) - 1}.items():
        if entries.get(key.lower(), [str(value)]) != [str(value)]:
            raise InputError(
                f"{path}: its ReferenceState has {key}={value}, unlike that line; correct one of them"
            )
    return root


def series_of(name: str) -> str:
    """What the names of one calculation at several sizes have in common."""
    return re.sub(r"(?<![a-z0-9])(n|2s|lz|sz)_-?\d+", r"\1", Path(name).name.lower())
