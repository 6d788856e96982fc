"""A polynomial with falling coefficients, on limbs."""

from collections.abc import Callable
from itertools import accumulate

from flint import arb

from latgen.arithmetic.balls import Array, ceil_log2, two_to
from latgen.arithmetic.limbs import Format, Limbs, shortened


def horner(form: Format, coefficients: list[arb], limbs: int) -> Callable[[Array], Limbs]:
    """A polynomial as a function of `limbs` limbs. Its small partial sums leave out their limbs of zeros."""
    sizes = list(accumulate(reversed(coefficients)))[::-1]
    skips = [0, *(form.zero_limbs(ceil_log2(size)) for size in sizes[1:])]
    if coefficients[0].is_zero():
        skips[1] = 0
    forms = [Format(form.limbs - skip, form.width) for skip in skips]
    numbers = [
        None if each.is_zero() else part.from_ball(each * two_to(skip * form.width))
        for part, each, skip in zip(forms, coefficients, skips, strict=True)
    ]
    leading = forms[-1].scaler(numbers[-1] or [], limbs)

    def evaluate(omega: Array) -> Limbs:
        value: Limbs = []
        for r in range(len(numbers) - 1, 0, -1):
            number = numbers[r - 1]
            plus = number if skips[r - 1] == skips[r] else None
            if len(value):
                value = forms[r].multiply(value, shortened(omega, forms[r].limbs), plus=plus)
            else:
                value = leading(omega, plus)
            if number is not None and plus is None:
                value = forms[r - 1].add_small(number, value)
        return value

    return evaluate
