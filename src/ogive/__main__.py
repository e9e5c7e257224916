"""`python -m ogive`, the same as `ogive`."""

import sys

from ogive.app.cli import main

sys.exit(main())
