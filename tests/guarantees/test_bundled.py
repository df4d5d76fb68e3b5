"""A seeded sample of the guarantees, over every bundled sequence. tests/campaigns/guarantees.py tries them all."""

import pytest

from testexec.registry import installed
from testexec.testing import assert_guarantees

SHARE = 0.04


@pytest.mark.parametrize("sequence", [name for name in installed().sequences if not name.endswith("/all")])
def test_a_sample_of_the_guarantees_holds(sequence):
    assert_guarantees(sequence, share=SHARE, seed=3)
