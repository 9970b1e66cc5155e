"""What a state is: its particles, flux, filling and statistics. No wave function is evaluated here."""

from hpcmc.states.families import BondersonSlingerland, Clustered, Jain, State

__all__ = ["BondersonSlingerland", "Clustered", "Jain", "State"]
