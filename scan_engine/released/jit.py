from scan_engine.base.jit import *
