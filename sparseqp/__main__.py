"""Run the command line as `python -m sparseqp`."""

import sys

from sparseqp.cli import main

if __name__ == "__main__":
    sys.exit(main())
