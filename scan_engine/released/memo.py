from scan_engine.base.memo import *
