"""Lets `python -m robsched` stand for the `robsched` command."""

import sys

from robsched.cli import main

if __name__ == "__main__":
    sys.exit(main())
