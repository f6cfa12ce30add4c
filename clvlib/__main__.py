"""`python -m clvlib` is the `clvlib` command."""

import sys

from clvlib.running.cli import main

sys.exit(main())
