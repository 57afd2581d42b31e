"""The further features that this package's model can state."""

SUPPORTS = frozenset(
    {"self_interference", "min_sinr", "min_power", "coefficients"}
    | {"power", "max-min-sinr", "product-sinr", "proportional-fair"}
    | {"sinr_gap", "min_rate", "energy", "circuit_power", "amplifier_efficiency"}
)
