"""`python -m druse.cli`, for when the `druse` script is not on PATH."""

import sys

from druse.cli.main import main

sys.exit(main())
