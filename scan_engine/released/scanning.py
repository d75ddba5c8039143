from scan_engine.watching.analysis import *
