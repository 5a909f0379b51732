"""`python -m sweep` is the command `sweep`."""

import sys

from sweep._cli import main

if __name__ == "__main__":
    sys.exit(main())
