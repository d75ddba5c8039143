from scan_engine.watching.monitoring import *
