"""Each family of states is one file, with its facts, its keys in a job file, and its factors."""

from hpcmc.protocols.state import State
from hpcmc.states.bonderson_slingerland import BondersonSlingerland
from hpcmc.states.clustered import Clustered
from hpcmc.states.composed import Composed
from hpcmc.states.conjugate import Conjugate
from hpcmc.states.custom import Custom
from hpcmc.states.excited import Excited
from hpcmc.states.excited_cluster import ExcitedCluster
from hpcmc.states.excited_jain import ExcitedJain
from hpcmc.states.fermi_sea import FermiSea
from hpcmc.states.halperin import Halperin
from hpcmc.states.jain import Jain
from hpcmc.states.member import Member
from hpcmc.states.on_torus import OnTorus
from hpcmc.states.parton import Parton
from hpcmc.states.quasiholes import WithHoles
from hpcmc.states.spin_liquid import SpinLiquid
from hpcmc.states.spinful_jain import SpinfulJain
from hpcmc.states.symmetrized import Symmetrized
from hpcmc.states.vector import Vector

__all__ = [
    "BondersonSlingerland",
    "Clustered",
    "Composed",
    "Conjugate",
    "Custom",
    "Excited",
    "ExcitedCluster",
    "ExcitedJain",
    "FermiSea",
    "Halperin",
    "Jain",
    "Member",
    "OnTorus",
    "Parton",
    "SpinLiquid",
    "SpinfulJain",
    "State",
    "Symmetrized",
    "Vector",
    "WithHoles",
]
