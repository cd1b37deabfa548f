"""Whether a family's errors are worse than its reference, by more than rounding can explain.

Another processor or order of sums moves every error a little, and tips a few close calls between
starts, which moves those pairs' errors a lot. So the two kinds of change are judged apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# An error above this comes from a wrong start.
GROSS_ERROR = 10.0
SPARE_GROSS_ERRORS = 2
MOST_TYPICAL_RATIO = 1.06
# The share of the pairs, at each end, that the typical ratio leaves out.
TRIMMED = 0.15
# Errors far below this, a thousandth of an edge, are alike.
ERROR_FLOOR = 0.002


class Verdict(NamedTuple):
    # The trimmed geometric mean of each pair's error over its reference.
    typical_ratio: float
    gross: int
    reference_gross: int

    def is_worse(self) -> bool:
        is_close = self.typical_ratio <= MOST_TYPICAL_RATIO
        return not is_close or self.gross > self.reference_gross + SPARE_GROSS_ERRORS

    def __str__(self) -> str:
        gross = f"{self.gross} gross for {self.reference_gross}"
        return f"{self.typical_ratio:.2f} times the reference, {gross}"


def compare(errors: Sequence[float], reference: Sequence[float]) -> Verdict:
    found, expected = np.array([errors, reference])
    logarithms = np.sort(np.log((found + ERROR_FLOOR) / (expected + ERROR_FLOOR)))
    left_out = int(TRIMMED * len(found))
    typical = np.exp(logarithms[left_out : len(found) - left_out].mean())
    counts = (int(np.sum(~(values <= GROSS_ERROR))) for values in (found, expected))
    return Verdict(float(typical), *counts)
