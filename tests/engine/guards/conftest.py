from contextlib import ExitStack

import pytest
from engine.chambers import Chamber
from engine.guards.own_steps import ROLES
from watched import Watched

from testexec.api import Family, Item, Model, steps
from testexec.registry import installed


@pytest.fixture
def bench():
    with Watched(points=(200,)) as made:
        yield made


@pytest.fixture
def chamber():
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(Chamber(**keys))


@pytest.fixture
def planned(bench, monkeypatch):
    """Gives the bench a plugin's family. Each argument is a block, or the steps of one."""

    def install(*plan, roles=ROLES):
        blocks = [b if isinstance(b, steps.Block) else steps.Block(f"block {n}", b) for n, b in enumerate(plan, 1)]
        family = Family("mine", "Mine", Item, lambda _: Model(roles=roles), lambda *_: blocks, evaluate=lambda _: [])
        monkeypatch.setitem(installed().families, "mine", family)
        bench.sequence = {"family": "mine", "points": ["200 V"]}

    return install
