"""An automated test executive for calibration laboratories. The public API is `testexec.api`."""

import pluggy

__version__ = "0.3.0"
__all__ = ["__version__", "hookimpl"]

hookimpl = pluggy.HookimplMarker("testexec")
