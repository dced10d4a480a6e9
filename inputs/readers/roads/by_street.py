"""Zones and sites tied to streets, and the routes between them."""

import numpy as np

from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.errors import InputError, listing
from evsite.inputs.readers.roads.maps import Map, Stop
from evsite.inputs.readers.roads.streets.segments import KM_PER_DEGREE, Feet, Finder
from evsite.inputs.readers.roads.streets.shapes import Streets
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.geometry import nearest
from evsite.inputs.types.grid import Grid

# Streets lie over a grid if half of its buses have one this near.
OVER_KM = 1
FARTHEST_TIE_KM = 5
LONG_TIE_KM = 0.25
# A tie that passes a piece which is cut off, by this much, may leap what cuts it off.
LEAP_KM = 0.05
# A bus at a corner is reached without driving round the block of a one-way street.
CORNER_KM = 0.01
LEAST_JOINED_SHARE = 1 / 3


class ByStreet(Map):
    """Its points are the buses, and those of `roads.nodes`."""

    def __init__(self, section: Roads, grid: Grid, streets: Streets) -> None:
        super().__init__(section, grid)
        self.source = str(streets.file)
        self.unknown = "has no coordinates; give its longitude and latitude in roads.nodes"
        self.notes += streets.notes
        if not grid.geographic or not self.points:
            raise InputError(
                f"{self.source}: {where(streets.xy, 'the streets lie')}, {_lack(grid)}"
            )
        buses = self.xy(list(self.points))
        self.place_nodes()
        self._places = self.xy(list(self.points))
        self._refuse_elsewhere(streets, buses)
        is_main = self._main_piece(streets)
        self.streets, self._cut_off = streets.only(is_main), streets.only(~is_main)
        may_stop = self.streets.may_stop
        self._kerbs = np.flatnonzero(may_stop if may_stop.any() else ~may_stop)
        self._finder = Finder(*self.streets.only(self._kerbs).tips)
        self._is_shown = self._around(self.streets, section.margin_km)
        self._note_streets()

    def segments(self) -> Floats:
        return np.hstack(self.streets.only(self._is_shown).tips)

    def routes(self, stops: list[Stop], sites: int) -> tuple[Floats, Floats]:
        names = list(dict.fromkeys(stop.name for stop in stops))
        feet, speed_kmh = self._ties(names), self.section.speed_kmh
        tied = self.streets.only(segment := self._kerbs[feet.segment])
        to_end_km = np.minimum(feet.share, 1 - feet.share) * tied.length_km
        share = np.where(tied.one_way & (to_end_km < CORNER_KM), feet.share.round(), feet.share)
        streets, nodes = self.streets.split(segment, share)
        network, nodes = streets.network(nodes)
        network, nodes = network.between(nodes, speed_kmh)
        row = {name: number for number, name in enumerate(names)}
        origins = np.array([row[stop.name] for stop in stops])
        targets = origins[len(stops) - sites :]
        minutes, km = network.routes(nodes[origins], nodes[targets], speed_kmh)
        # A tie is driven too, or a site far from any street would seem to stand on one.
        spot = np.unique(self.xy(names), axis=0, return_inverse=True)[1]
        tie_km = self.section.detour_factor * (feet.km[origins, None] + feet.km[targets])
        tie_km[spot[origins, None] == spot[targets]] = 0
        return minutes + 60 * tie_km / speed_kmh, km + tie_km

    def _ties(self, names: list[str]) -> Feet:
        xy = self.xy(names)
        feet = self._finder.nearest(xy)

        def named(chosen: Bools) -> str:
            return listing(names[int(row)] for row in np.flatnonzero(chosen))

        if far := named(feet.km > FARTHEST_TIE_KM):
            joined = where(self.streets.tips[0], "those lie")
            raise InputError(
                f"{self.source}: {far}: up to {feet.km.max():,.1f} km from the nearest street that "
                f"joins the others; {joined}, and {where(xy, 'the zones and sites')}; "
                "give streets that cover them all"
            )
        self.notes.append(
            "Zones and sites are tied to the nearest point of a street, a median of "
            f"{1000 * np.median(feet.km):,.0f} m and at most {1000 * feet.km.max():,.0f} m away. "
            f"Routes include {self.section.detour_factor:g} times that."
        )
        if long := named(feet.km > LONG_TIE_KM):
            self.notes.append(f"These are over {1000 * LONG_TIE_KM:g} m from a street: {long}.")
        if self._cut_off.may_stop.any():
            nearer = Finder(*self._cut_off.only(self._cut_off.may_stop).tips).nearest(xy)
            if leaping := named(nearer.km + LEAP_KM < feet.km):
                self.notes.append(
                    "These lie at streets that are cut off, and are tied past them, so their "
                    f"routes may be too short: {leaping}."
                )
        self.note_borrowed(names)
        return feet

    def _refuse_elsewhere(self, streets: Streets, buses: Floats) -> None:
        near = streets.only(self._around(streets, OVER_KM))
        if len(near.ends) and np.median(Finder(*near.tips).nearest(buses).km) <= OVER_KM:
            return
        km, swapped_km = (
            np.median(nearest(xy, streets.xy, True)[1]) for xy in (buses, buses[:, ::-1])
        )
        advice = "give streets that cover the grid, or check roads.crs and grid.crs"
        if swapped_km < min(km, FARTHEST_TIE_KM):
            advice = "they would with longitude and latitude swapped, so swap them in one file"
        raise InputError(
            f"{self.source}: the streets do not lie over the grid: "
            f"{where(streets.xy, 'they lie')}, and {where(buses, 'the grid')}, with half of its "
            f"buses {km:,.1f} km or more from them; {advice}"
        )

    def _main_piece(self, streets: Streets) -> Bools:
        """That with the most street at the grid, which on an island is not the file's largest."""
        piece, km = streets.pieces(), streets.length_km * self._around(streets, OVER_KM)
        by_piece_km = np.bincount(piece + 1, km, minlength=2)[1:]
        if (share := by_piece_km.max() / km.sum()) < LEAST_JOINED_SHARE:
            raise InputError(
                f"{self.source}: the streets around the grid fall apart: the largest piece in "
                f"which all reach each other has {share:.0%} of their length; lines that cross "
                "need a point in common, and one-way streets must be drawn as they are driven"
            )
        return np.asarray(piece == by_piece_km.argmax())

    def _around(self, streets: Streets, margin_km: float) -> Bools:
        """By segment: whether it reaches into the box around all places."""
        low, high = self._places.min(axis=0), self._places.max(axis=0)
        shrink = np.cos(np.radians(max(abs(low[1]), abs(high[1]))))
        margin, tips = margin_km / KM_PER_DEGREE / np.array([shrink, 1]), streets.tips
        reaches = (np.maximum(*tips) >= low - margin) & (np.minimum(*tips) <= high + margin)
        return np.asarray(reaches.all(axis=1))

    def _note_streets(self) -> None:
        margin_km, kept = self.section.margin_km, self.streets.only(self._is_shown)
        km = kept.length_km.sum()
        self.notes.append(
            f"{km:,.1f} km of streets lie within {margin_km:g} km of the grid's area, and are kept "
            "for the map. A route leaves them wherever that is quicker."
        )
        dropped = self._cut_off.only(self._around(self._cut_off, margin_km))
        if len(dropped.ends):
            self.notes.append(
                f"{dropped.length_km.sum():,.2f} km more are dropped there, since a car cannot "
                "both reach them and leave them."
            )
        if unstated_km := kept.length_km[np.isnan(kept.speed_kmh)].sum():
            self.notes.append(
                f"{unstated_km / km:.0%} of those streets state no speed, and are driven at "
                f"roads.speed_kmh, {self.section.speed_kmh:g} km/h."
            )
        if not np.isnan(kept.speed_kmh).all():
            self.notes.append(
                "Streets that state a speed are driven at it, with no time lost at junctions or "
                "in traffic."
            )


def where(degrees: Floats, what: str) -> str:
    (west, south), (east, north) = degrees.min(axis=0), degrees.max(axis=0)
    return f"{what} at longitude {west:.4f} to {east:.4f}, latitude {south:.4f} to {north:.4f}"


def _lack(grid: Grid) -> str:
    if grid.xy is None or np.isnan(grid.xy).all():
        has = "has no coordinates that place it on the Earth"
    else:
        (west, south), (east, north) = np.nanmin(grid.xy, axis=0), np.nanmax(grid.xy, axis=0)
        has = f"lies at x {west:g} to {east:g} km, y {south:g} to {north:g} km of no known map"
    return (
        f"but the grid {has}; give its buses longitude and latitude, or state the grid's "
        "projection as grid.crs"
    )
