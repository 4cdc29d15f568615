"""How the trust region's radius follows the steps. Lengths, and the floor that noise sets, are in radii."""

from typing import NamedTuple

from fastdfo.methods.interpolation.region import Region

POOR_RATIO = 0.1
POOR_GEOMETRY_SHRINK, LEAST_POOR_GEOMETRY_SHRINK = 0.7, 0.3
LEAST_SHRINK = 0.03
FAILURE_SHRINK = 0.6  # over n failures
CLIMB = 1.5  # the greatest factor on a radius that is too small for the noise


class Rule(NamedTuple):
    """The next radius, as a multiple of the step's length, and the least factor on the present one."""

    good_ratio: float
    growth: float
    least_after_success: float
    shrink: float
    least_after_poor_step: float


SINGLY = Rule(good_ratio=0.5, growth=2.5, least_after_success=0.5, shrink=0.5, least_after_poor_step=0.0)
# A round holds a longer and a shorter step, so the radius need only follow the best of them.
IN_ROUNDS = Rule(good_ratio=0.5, growth=1.2, least_after_success=0.1, shrink=0.3, least_after_poor_step=0.015)


class Radius:
    def __init__(self, region: Region, rule: Rule) -> None:
        self._region, self.rule = region, rule

    def after_success(self, ratio: float, length: float, floor: float) -> None:
        rule = self.rule
        growth = rule.growth if ratio > rule.good_ratio else 1.0
        self.scale(max(length * growth, rule.least_after_success), floor)

    def after_poor_step(self, length: float, count: int, has_poor_geometry: bool, floor: float) -> None:
        """With poor geometry the fault may be the sample's, which `count` points mend but slowly."""
        if has_poor_geometry:
            factor = max(POOR_GEOMETRY_SHRINK ** max(count / 2, 1), LEAST_POOR_GEOMETRY_SHRINK)
        else:
            factor = max(self.rule.shrink * length, self.rule.least_after_poor_step)
        self.scale(factor, floor)

    def after_failures(self, length: float, count: int, is_first: bool) -> None:
        """It takes some n failures to find which way a barrier faces, and the radius must last until then."""
        self.scale(0.5 * max(length, 0.5) if is_first else FAILURE_SHRINK ** (count / self._region.n), 0.0)

    def close_in(self, length: float, floor: float) -> None:
        """Shrink the region round a short step."""
        self.scale(max(2 * min(length, 0.15), LEAST_SHRINK), floor)

    def climb(self, floor: float) -> None:
        self.scale(1.0, floor)

    def scale(self, factor: float, floor: float) -> None:
        self._region.radius *= max(factor, min(floor, CLIMB)) if floor else factor
