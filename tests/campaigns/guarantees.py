"""Every guarantee, on every bundled sequence. Run: python tests/campaigns/guarantees.py [SEQUENCE …]"""

import sys
from concurrent.futures import ProcessPoolExecutor

from testexec.registry import installed
from testexec.testing import guarantees

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        checks = [check for some in pool.map(guarantees, sys.argv[1:] or list(installed().sequences)) for check in some]
    failed, skipped = [check for check in checks if not check.ok], sum(check.skipped for check in checks)
    for check in failed:
        print(f"{check.item}, {check.name}: {check.message}")
    print(f"{len(checks) - len(failed) - skipped} passed, {len(failed)} failed, {skipped} skipped")
    sys.exit(bool(failed))
