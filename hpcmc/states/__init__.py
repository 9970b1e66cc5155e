"""What a state is: its particles, flux, filling and statistics. No wave function is evaluated here."""

from hpcmc.states.composed import Composed, Parton
from hpcmc.states.conjugate import Conjugate
from hpcmc.states.custom import Custom
from hpcmc.states.families import BondersonSlingerland, Clustered, Jain, State, Symmetrized
from hpcmc.states.quasiholes import WithHoles

__all__ = [
    "BondersonSlingerland",
    "Clustered",
    "Composed",
    "Conjugate",
    "Custom",
    "Jain",
    "Parton",
    "State",
    "Symmetrized",
    "WithHoles",
]
