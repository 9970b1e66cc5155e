"""Interactions and units, as figures name them."""

from collections.abc import Iterable
from pathlib import Path

from hpcmc.interactions.couplings import COUPLINGS, Couplings
from hpcmc.interactions.interaction import Interaction, Potential
from hpcmc.interactions.potentials import Layer
from hpcmc.interactions.ranges import Range
from hpcmc.report.names import distinct, file_stem, printable
from hpcmc.report.style import verbatim

_UNITS = {"e²/εℓ": r"$e^2/\epsilon\ell$", "V0": "$V_0$", "J": "$J$"}
_LENGTHS = {
    "well": ("well width", "w"),
    "softening": ("softening length", "a"),
    "gates": ("gate distance", "d"),
    "layers": ("layer distance", r"d_\mathrm{L}"),
}


def in_words(interaction: Interaction, varying: str = "") -> str:
    if isinstance(interaction, Couplings):
        given = zip(COUPLINGS, interaction.strengths, strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in given if value and name != varying)
    if not isinstance(interaction, Potential):
        return verbatim(printable(Path(interaction.source).name))
    if not isinstance(interaction.shape, Layer):
        return verbatim(printable(interaction.source))
    words = ["Coulomb", *["graphene"] * interaction.graphene]
    if interaction.level and varying != "level":
        words.append(f"Landau level $n={interaction.level}$")
    for key, (_, symbol) in _LENGTHS.items():
        if (length := getattr(interaction.shape, key)) and key != varying:
            words.append(rf"{key} ${symbol}={length:g}\,\ell$")
    return ", ".join(words)


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({_UNITS.get(unit, 'units of $V$')})"


def axis_of(span: Range) -> str:
    if span.parameter in COUPLINGS:
        return span.parameter
    return (
        "Landau level $n$" if span.parameter == "level" else r"{} ${}/\ell$".format(*_LENGTHS[span.parameter])
    )


def stems_of(typed: Iterable[str]) -> dict[str, str]:
    """A different part of a file's name for each."""
    names = list(typed)
    return dict(zip(names, distinct(map(file_stem, names)), strict=True))
