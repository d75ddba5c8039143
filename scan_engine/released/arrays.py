from scan_engine.base.arrays import *
