"""The released name of `actions`."""

from .actions import *
