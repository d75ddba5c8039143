"""The released name of `settings.plan`."""

from ..settings.plan import *
