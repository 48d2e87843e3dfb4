"""The one place that has it. The build reads it from here."""

import time

__version__ = "0.3.0"

IMPORTED_AT = time.time()  # code whose file is younger may differ from the code that is running
