from scan_engine.data.timeline import *
