"""Real numbers that can be had to any precision, such as the parameters of a kernel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from latgen.arithmetic import balls


class Real(ABC):
    """A nonnegative number. Two that compare equal are equal, but equal irrational ones may not know it."""

    @abstractmethod
    def ball(self) -> arb:
        """Return the number with the relative accuracy of the working precision. Zero is exact."""

    def log(self) -> float:
        """Return the natural logarithm, which is a double even if the number is far too small for one."""
        with balls.precision(128):
            return balls.log(self.ball())


@dataclass(frozen=True)
class Rational(Real):
    """A number that is given as a fraction."""

    fraction: Fraction

    def ball(self) -> arb:
        return balls.ball(self.fraction)
