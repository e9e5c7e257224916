"""`python -m ogive`, the same as `ogive`."""

import sys

from ogive.cli import main

sys.exit(main())
