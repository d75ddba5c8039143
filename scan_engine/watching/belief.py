"""The released name of `probability_map`."""

from .probability_map import *
