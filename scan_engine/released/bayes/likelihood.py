from scan_engine.detecting.bayes.likelihood import *
