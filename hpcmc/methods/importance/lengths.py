"""How long a configuration's two walks last.

The second walk's noise enters the weight times the first one's mean phase, so it lasts in proportion to that.
It starts in equilibrium whatever the first found, and so stays unbiased.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import inline
from hpcmc.methods.importance.averages import Averages

_FLOOR = 0.2  # a small phase may come with a large gradient
_MOST = 3.0


class Lengths(NamedTuple):
    duration: float
    control: float  # the coefficient of the walks' control
    typical: float  # the mean squared phase of one walk, with its noise; 0 keeps both walks alike


@inline
def duration_of(walk: int, lengths: Lengths, averages: Averages) -> float:
    if walk % 2 == 0 or not lengths.typical:
        return lengths.duration
    squared_phase = 0.0
    for function in range(averages.phase.shape[1]):
        phase = averages.phase[walk - 1, function] + lengths.control * averages.control[walk - 1, function]
        squared_phase += phase.real**2 + phase.imag**2
    stretch = np.sqrt(squared_phase / lengths.typical + _FLOOR)
    return lengths.duration * (stretch if stretch < _MOST else _MOST)  # a lost walk gives NaN
