"""A seeded sample of the guarantees, over every bundled sequence. tests/campaigns/guarantees.py tries them all."""

import pytest
from support import write

from testexec.registry import installed
from testexec.testing import assert_guarantees

SHARE = 0.03
# A whole meter has over a hundred points, so these do one of its functions.
FEWER = {name: {"functions": ["dci"]} for name in ("general/multimeter", "general/source")}


@pytest.mark.parametrize("sequence", [name for name in installed().sequences if not name.endswith("/all")])
def test_a_sample_of_the_guarantees_holds(sequence):
    job = write("job.toml", {"items": {sequence: FEWER[sequence]}}) if sequence in FEWER else None
    assert_guarantees(sequence, job, share=SHARE, seed=3)
