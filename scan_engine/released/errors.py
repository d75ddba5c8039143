from scan_engine.base.errors import *
