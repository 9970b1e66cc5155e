"""How long a configuration's two walks last.

The second walk's noise enters the weight times the first one's mean phase, so it lasts in proportion to that.
It starts in equilibrium whatever the first found, and so stays unbiased.
"""

from typing import NamedTuple

import numpy as np

from hpcmc.engine.simd import inline

_FLOOR = 0.2  # a small phase may come with a large gradient
_MOST = 3.0


class Lengths(NamedTuple):
    duration: float
    control: float  # the coefficient of the walks' control
    typical: float  # the mean squared phase of one walk, with its noise; 0 keeps both walks alike


@inline
def second_duration(lengths: Lengths, squared_phase: float) -> float:
    stretch = np.sqrt(squared_phase / lengths.typical + _FLOOR)
    return lengths.duration * (stretch if stretch < _MOST else _MOST)  # a lost walk gives NaN
