"""Every guarantee, on every bundled sequence. Run: python tests/campaigns/guarantees.py [SEQUENCE …]"""

import sys
from concurrent.futures import ProcessPoolExecutor

from testexec.registry import installed
from testexec.testing import guarantees


def count(checks):
    failed, skipped = sum(not check.ok for check in checks), sum(check.skipped for check in checks)
    return f"{len(checks) - failed - skipped} passed, {failed} failed, {skipped} skipped"


if __name__ == "__main__":
    # A rig's items are bundled sequences themselves.
    names = sys.argv[1:] or [name for name in installed().sequences if not name.endswith("/all")]
    every = []
    with ProcessPoolExecutor() as pool:
        for name, checks in zip(names, pool.map(guarantees, names), strict=True):
            print(f"{name}: {count(checks)}", flush=True)
            for check in checks:
                if not check.ok:
                    print(f"  {check.name}: {check.message}", flush=True)
            every += checks
    print(count(every))
    sys.exit(not all(check.ok for check in every))
