"""How far the fitted score is from the identity that the correction needs."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.ramps import Ramps
from .balancing import Extra, balanced_terms
from .record import HeldOut
from .scoring import Scored
from .targets import average_effects, score_weights


@dataclass(frozen=True)
class Gaps:
    """Were f a smooth step at each of the `centres`, the share of its mean slope that is missed.

    The misses are those of the score as the weight, and of balanced weights.
    """

    centres: Floats
    by_score: Floats
    balanced: Floats


def balance_gaps(scored: Scored, position: int) -> Gaps:
    """The outcome plays no part, so this needs no bandwidth."""
    sample, fit = scored.sample, scored.treatments[position]
    x, target = (
        sample.treatment(position),
        average_effects(sample, scored.fits.question.tapers)[position],
    )
    flat, centre = np.zeros(len(x)), scored.fits.treatments[position].held_out
    shape = 1, len(x), len(sample.names)
    held = HeldOut(
        *(np.broadcast_to(a[:, None], shape) for a in (flat, flat, fit.score, fit.slope, centre))
    )
    balanced = balanced_terms(sample, held, [target], Extra()).weight
    ramps = Ramps.over(sample.tallies[position], 6, 0.1)
    steps = ramps(x) - np.average(ramps(x), axis=0, weights=sample.weights)
    slopes = (sample.weights * target.share) @ ramps.slopes(x)
    weights = np.column_stack([score_weights([target], held.score[0]), balanced])
    return Gaps(ramps.centres, *((weights.T * sample.weights) @ steps / slopes - 1))
