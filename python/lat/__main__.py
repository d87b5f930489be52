"""``python -m gnuradio.lat`` is the command gr-lat."""

import sys

from .cli.main import main

sys.exit(main())
