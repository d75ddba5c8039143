"""The stages of the work, in order. Each setting names the first stage whose output it can change."""

import enum


class Stage(enum.IntEnum):
    """A stage depends on its own settings and on those of the stages before it, and on no others."""

    FORECAST = enum.auto()  # each step's expected counts and noise
    CELLS = enum.auto()  # one date's observed and expected counts by window, and their replicates
    LIKELIHOODS = enum.auto()  # the probability model's evidence for each kind of outbreak in each area
    NEIGHBOURHOODS = enum.auto()  # which areas may be together, in a cluster and in the probability map
    SEARCH = enum.auto()  # one date's best clusters
    VERDICT = enum.auto()  # the pass through the dates: thresholds, alarms and episodes
    LISTING = enum.auto()  # what is reported for one date, and its p-values
