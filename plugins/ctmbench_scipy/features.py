"""The further features that this package's model can state."""

SUPPORTS = frozenset(
    {"self_interference", "min_sinr", "min_power", "coefficients"}
    | {"power", "max-min-sinr", "product-sinr", "proportional-fair", "sum-rate"}
    | {"sinr_gap", "min_rate", "error_probability", "dispersion"}
    | {"energy", "energy-efficiency", "circuit_power", "amplifier_efficiency"}
)
