"""The areas of a map: ids, positions, shapes and adjacency."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import cached_property
from .adjacency import natural_edges
from .earth import EARTH_RADIUS_KM, flattening, on_sphere


def new_token() -> str:
    return uuid.uuid4().hex


class SeveralPoints(NamedTuple):
    """The points of areas that have more than one, such as a person's home and workplace."""

    xy: Floats  # [point, area, axis]; an area with fewer has its last again
    must_hold: str  # "any" or "all": the points that a circle must hold to take the area in

    @staticmethod
    def of(points: Floats, area_of_point: Ints, must_hold: str) -> "SeveralPoints":
        counts = np.bincount(area_of_point)
        firsts = np.cumsum(counts) - counts
        by_area = points[np.argsort(area_of_point, kind="stable")]
        ranks = np.minimum(np.arange(counts.max())[:, None], counts - 1)
        return SeveralPoints(by_area[firsts + ranks], must_hold)


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas in order of id. `xy` is longitude and latitude unless `planar`, and None for a bare network."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    xy: Floats | None
    planar: bool
    shapes: np.ndarray | None = None
    given_edges: Ints | None = None
    links: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    token: str = field(default_factory=new_token)
    within: Mapping[str, str] = field(default_factory=dict)  # the larger place, such as a borough, that each id lies in
    network: Any = None  # a sparse matrix of the links' lengths, where distance is by the shortest path
    ranks: Any = None  # a sparse matrix of each centre's listed neighbours, counted from 1
    several_points: SeveralPoints | None = None  # `xy` is then their mean

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.ids)}

    def positions(self, ids: Iterable[str]) -> Ints:
        return np.array([self.index[name] for name in ids], dtype=np.int64)

    def ids_in(self, mask: Mask) -> tuple[str, ...]:
        return tuple(self.ids[position] for position in mask.nonzero()[0].tolist())

    @property
    def unit(self) -> str:
        """What `r` is measured in."""
        if self.xy is None:
            return "links"
        return "map units" if self.planar else "km"

    @cached_property
    def space(self) -> Floats:
        """Points whose straight-line order of distance is the true one: on a sphere, for longitude and latitude."""
        assert self.xy is not None
        return self.xy if self.planar else on_sphere(self.xy)

    def along_ground(self, straight: Any) -> Any:
        """The distance that a straight line through `space` stands for."""
        if self.planar:
            return straight
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS_KM), 1))

    @cached_property
    def flat(self) -> Floats:
        """East and north on a plane: kilometres, or the file's units."""
        assert self.xy is not None
        return self.xy if self.planar else flattening(self.xy)(self.xy)

    @cached_property
    def edges(self) -> Ints:
        """Each pair of adjacent areas once, the lower position first."""
        adjacent = self.given_edges
        if adjacent is None:
            adjacent = natural_edges(self.xy, self.shapes, self.planar)
        pairs = np.sort(np.concatenate([adjacent, self.links]), axis=1)
        return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)

    @cached_property
    def graph(self) -> Any:
        """The adjacency as a symmetric sparse matrix."""
        from scipy.sparse import csr_array

        both = np.concatenate([self.edges, self.edges[:, ::-1]]).astype(np.int32)
        return csr_array((np.ones(len(both)), (both[:, 0], both[:, 1])), shape=(len(self), len(self)))

    def outline(self, ids: Iterable[str]) -> Any:
        """The union of some areas' shapes, or their points; None for a bare network."""
        import shapely

        positions = self.positions(ids)
        if self.shapes is not None:
            return shapely.union_all(self.shapes[positions])
        if self.xy is not None:
            return shapely.multipoints(self.xy[positions])
        return None

    def subset(self, keep: Mask) -> "Areas":
        if keep.all():
            return self
        new_positions = np.cumsum(keep) - 1

        def renumbered(pairs: Ints) -> Ints:
            both_stay = keep[pairs].all(axis=1)
            return new_positions[pairs[both_stay]]

        changes: dict[str, Any] = {}
        if self.xy is not None:
            changes["xy"] = self.xy[keep]
        if self.shapes is not None:
            changes["shapes"] = self.shapes[keep]
        if self.given_edges is not None:
            changes["given_edges"] = renumbered(self.given_edges)
        if self.network is not None:
            changes["network"] = self.network[keep][:, keep]
        if self.ranks is not None:
            changes["ranks"] = self.ranks[keep][:, keep]
        if self.several_points:
            changes["several_points"] = self.several_points._replace(xy=self.several_points.xy[:, keep])
        names = tuple(name for name, stays in zip(self.names, keep, strict=True) if stays)
        links = renumbered(self.links)
        return replace(self, ids=self.ids_in(keep), names=names, links=links, token=new_token(), **changes)
