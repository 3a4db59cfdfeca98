"""What is estimated: the mean of something linear in f, over the mean of a mass."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.taper import Taper, taper_weights
from ..data.sample import Sample


@dataclass(frozen=True)
class Target:
    """mean(share * f') / mean(mass), with f' the slope in the treatment at `position`.

    `share_slope` is the share's own derivative in the treatment.
    """

    position: int
    share: Floats
    mass: Floats
    share_slope: Floats | float = 0.0

    def within(self, member: np.ndarray) -> "Target":
        """The same target among some rows, or weighted by a function of the controls."""
        return replace(
            self,
            share=self.share * member,
            mass=self.mass * member,
            share_slope=self.share_slope * member,
        )


def average_effects(sample: Sample, tapers: list[Taper | None]) -> list[Target]:
    """Each treatment's average slope: among everyone, or away from a taper's boundaries."""
    shares = [taper_weights(taper, sample.treatment(j)) for j, taper in enumerate(tapers)]
    return [Target(j, share, share, slope) for j, (share, slope) in enumerate(shares)]


def masses(targets: list[Target]) -> Floats:
    return np.column_stack([target.mass for target in targets])
