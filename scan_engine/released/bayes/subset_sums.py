from scan_engine.detecting.bayes.subset_sums import *
