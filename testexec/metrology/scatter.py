"""Whether a few readings contradict what a study found of their scatter."""

_CONFIDENCE = 0.95
_MANY = 1e6  # degrees of freedom, in place of infinitely many


def scatters_more(seen: float, dof: float, studied: float, studied_dof: float) -> bool:
    """Return whether a standard deviation is significantly larger than a study's, by the one-sided F test at 95 %.

    >>> scatters_more(2.0, 2, 1.0, 9), scatters_more(2.1, 2, 1.0, 9)  # F(2, 9) is 4.26, or 2.06 squared
    (False, True)
    """
    if seen <= studied * (1 + 1e-9):
        return False
    from scipy.special import fdtri  # slow to import

    return bool(seen**2 > fdtri(min(dof, _MANY), min(studied_dof, _MANY), _CONFIDENCE) * studied**2)
