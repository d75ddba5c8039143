"""Fill the kernels' cache, so that the tests' workers do not each compile them."""

import time

from dashboard.app import create_app
from scan_engine import Settings, demo, scan

compiling = create_app().extensions["scanmap"].compiling
while compiling.is_set():
    time.sleep(0.1)
for score in ("kulldorff", "permutation"):
    scan(demo(), Settings(study="retrospective", method="circles", score=score, k=3, block=28, replicates=2))
