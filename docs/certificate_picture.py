"""Makes docs/certificate.png from a simulated multimeter. Run: python docs/certificate_picture.py"""

import tempfile
from pathlib import Path

import typst

from testexec import api

JOB = """
customer = { name = "Example Works", address = "No address: this is an example" }
uut = { name = "Digital multimeter", model = "34461A", serial = "SIM-1", maker = "Keysight" }
received = 2026-01-05
decision.rule = "simple"
interval_months = 12
"""
SETTINGS = ['functions=["dcv"]', 'simulation.roles.uut.errors=[{ gain = "44 ppm" }]']
TWO_PAGES = """
#set page(width: auto, height: auto, margin: 6pt, fill: luma(150))
#stack(dir: ltr, spacing: 6pt, ..(1, 2).map(page => box(fill: white, image("certificate.pdf", page: page))))
"""

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "job.toml").write_text(JOB, encoding="utf-8")
    (folder / "pages.typ").write_text(TWO_PAGES, encoding="utf-8")
    api.run("general/multimeter", job=folder / "job.toml", settings=SETTINGS, db=folder / "runs.db")
    api.write_certificate("last", folder / "certificate.pdf", lang="en", db=folder / "runs.db")
    typst.compile(str(folder / "pages.typ"), str(Path(__file__).with_name("certificate.png")), format="png", ppi=66)
