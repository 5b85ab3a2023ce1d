"""Times a release pipeline for robsched's own source, one step at a time, into pipeline.csv.

It needs the extra [lint], a POSIX shell, git, tar, gzip, bzip2 and xz.
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
RUNS = 30
STEPS: dict[str, tuple[list[str], str]] = {
    "checkout": ([], 'git -C "$1" archive HEAD | tar x'),
    "lint": (["checkout"], "ruff check --no-cache --exit-zero robsched tests"),
    "layers": (["checkout"], "lint-imports --no-cache"),
    "indents": (["checkout"], '"$2" -m tabnanny robsched/algorithms robsched/game'),
    "compile": (["checkout"], '"$2" -m compileall -q robsched'),
    "smoke test": (["compile"], '"$2" -m robsched --help'),
    "tar": (["compile"], "tar cf release.tar robsched docs"),
    "zip": (["compile"], '"$2" -m zipfile -c release.zip robsched docs'),
    "gzip": (["tar"], "gzip -k release.tar"),
    "bzip2": (["tar"], "bzip2 -k release.tar"),
    "xz": (["tar"], "xz -k -1 release.tar"),
    "verify": (["gzip", "bzip2", "xz"], "gzip -t *.gz && bzip2 -t *.bz2 && xz -t *.xz"),
    "checksums": (["lint", "layers", "indents", "smoke test", "zip", "verify"], "cksum release.*"),
}

with (HERE / "pipeline.csv").open("w", newline="") as file:
    trace = csv.writer(file, lineterminator="\n")
    trace.writerow(["run", "task", "duration (ms)", "after"])
    for run in range(1, RUNS + 1):
        with tempfile.TemporaryDirectory() as folder:
            for task, (after, command) in STEPS.items():
                words = ["sh", "-c", command, "sh", str(HERE.parents[1]), sys.executable]
                began = time.perf_counter()
                subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)
                taken = round(1000 * (time.perf_counter() - began))
                trace.writerow([run, task, taken, "; ".join(after)])
