"""Which lift sizes P can give which girth."""


def least_lift_size(row_weight: int, girth: int) -> int:
    """The Moore bound: the walks from a check up to half the girth must end at distinct checks."""
    return max(row_weight // 2, sum((row_weight - 1) ** depth for depth in range(girth // 4)))
