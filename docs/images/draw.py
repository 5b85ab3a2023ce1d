"""Redraws the manual's pictures from the code in its pages."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
PAGES = ["../../README.md", "../plans.md", "../shops.md"]

for page in PAGES:
    text = (HERE / page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    # A page shows each figure that its code draws, in the same order.
    pictures = re.findall(r"images/(\w+\.png)", text)
    for number, picture in zip(plt.get_fignums(), pictures, strict=True):
        plt.figure(number).savefig(HERE / picture, dpi=90)
    plt.close("all")
