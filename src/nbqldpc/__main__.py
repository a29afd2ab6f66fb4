"""`python -m nbqldpc` is the `nbqldpc` command."""

import sys

from nbqldpc._cli import main

if __name__ == "__main__":
    sys.exit(main())
