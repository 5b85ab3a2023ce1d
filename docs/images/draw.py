"""Redraws the manual's pictures from the code in its pages."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
PICTURES = {"../../README.md": "gantt.png", "../plans.md": "tree.png", "../shops.md": "shop.png"}

for page, picture in PICTURES.items():
    blocks = re.findall(r"```python\n(.*?)```", (HERE / page).read_text(encoding="utf-8"), re.S)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec("\n".join(blocks), {})
    plt.savefig(HERE / picture, dpi=90)
