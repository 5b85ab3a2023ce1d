import subprocess
import sys


def test_a_set_that_lives_to_the_very_end_exits_quietly():
    script = "import os, robsched as rs; os.U = rs.Polyhedron([[1], [-1]], [3, 0]); os.U.ranges()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
