from scan_engine.detecting.bayes.posterior import *
