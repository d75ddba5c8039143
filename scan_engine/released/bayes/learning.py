from scan_engine.detecting.bayes.learning import *
