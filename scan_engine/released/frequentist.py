from scan_engine.detecting.frequentist import *
