"""Reading workbooks from several threads leaves the warning filters as they were."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

from robsched.files.formats import workbook


def test_overlapping_reads_leave_no_filter_behind(monkeypatch):
    def load_slowly(content, wanted):
        # The first read to begin is the first to end, the order that restores the wrong filters.
        time.sleep(0.1 * len(content))
        return {}

    monkeypatch.setattr(workbook, "_load_sheets", load_slowly)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(workbook.workbook_rows, [b"a", b"bb"], [None, None])) == [[], []]
    assert warnings.filters == before
