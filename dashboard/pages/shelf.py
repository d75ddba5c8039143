"""The released name of `project_store`."""

from .project_store import *
