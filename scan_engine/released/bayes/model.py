from scan_engine.detecting.bayes.model import *
