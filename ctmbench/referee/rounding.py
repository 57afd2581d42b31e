"""What floating point can do to a proof. It may weaken a bound, and must never strengthen one."""

# The greatest relative error of one operation.
UNIT = 2.0**-53
# Below this a number may have passed through subnormal ones, which have lost their digits. No proof
# rests on the value of such a power, SINR, term or cost.
TINY = 1e-200
# Multipliers outside this range count as 0, so that their products keep every digit.
LEAST_MULTIPLIER, GREATEST_MULTIPLIER = 1e-100, 1e100
# As a multiple of its cap. Beyond it, the interference could overflow.
GREATEST_POWER = 1e40
# All that underflow can take from a slope, given those ranges and the model's.
UNDERFLOW = 1e-150


def relative_error(terms: int) -> float:
    """Of a few operations on a sum of this many terms, none of them negative.

    It is the worst case, since equal terms all round the same way.
    """
    return UNIT * (8 + terms)
