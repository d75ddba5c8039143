from scan_engine.detecting.bayes.detector import *
