"""Makes docs/console.svg from the demonstration. Run: python docs/screenshot.py"""

import asyncio
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from testexec.console.app import Console
from testexec.console.pages.live import Live
from testexec.store.database import Store
from testexec.views.overview import going


def is_going(db: Path) -> bool:
    with Store(db) as store:
        return bool(going(store))


async def capture(db: Path) -> str:
    command = [sys.executable, "-m", "testexec"]
    arguments = ["run", "tractor/temperature", "--sim", "--speed=250", "--fault=restart:standard@4", f"--db={db}"]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not is_going(db):
            await asyncio.sleep(0.5)
        async with Console(db, "en").run_test(size=(120, 34)) as pilot:
            screen = pilot.app.screen
            while not (
                isinstance(screen, Live)
                and "within ±0.5 °C of 500" in (doing := screen.lines("doing").text)
                and re.search("Hold: [3-9] min", doing)
            ):
                await pilot.pause(0.05)
                screen = pilot.app.screen
            picture = pilot.app.export_screenshot(title="testexec console")
        run.terminate()
    return re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)  # it would fetch a font


with tempfile.TemporaryDirectory() as folder:
    Path(__file__).with_name("console.svg").write_text(asyncio.run(capture(Path(folder) / "demo.db")), encoding="utf-8")
