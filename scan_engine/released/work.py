from scan_engine.base.work import *
