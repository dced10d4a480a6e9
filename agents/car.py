"""A car."""

from evsite.inputs.schema.drivers import Vehicle


class Car:
    """One driver's car. A rule may read it, and must not change it."""

    __slots__ = ("battery_kwh", "driven_km", "kind", "max_kw", "name", "range_km", "soc")

    def __init__(self, vehicle: Vehicle, kind: int, soc: float) -> None:
        self.name, self.kind, self.soc = vehicle.name, kind, soc
        self.battery_kwh, self.max_kw = vehicle.battery_kwh, vehicle.max_kw
        self.range_km = vehicle.battery_kwh / vehicle.kwh_per_km  # when full
        self.driven_km = 0.0

    def drive(self, km: float) -> None:
        """Equations (35)-(37)."""
        soc = self.soc - km / self.range_km
        self.soc = soc if soc > 0 else 0.0
        self.driven_km += km

    def can_drive(self, km: float) -> bool:
        return km <= self.soc * self.range_km + 1e-9

    def drive_down_to(self, soc: float, most_km: float) -> float:
        """Gives the km driven."""
        self.drive(km := min(most_km, max(self.soc - soc, 0) * self.range_km))
        return km
