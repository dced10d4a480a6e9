from evsite.agents import ChargingRule, ChoiceRule


class Erratic(ChoiceRule):
    """Its choice turns on all that a rule is shown."""

    def choose(self, need, stations):
        seen = need.time_h + need.energy_kwh + need.target_soc + need.driver + len(need.zone)
        seen += need.car.driven_km + need.sees_queues + need.random() + need.random()
        seen += sum(need.expected_wait_min) + sum(need.min_per_kwh) + sum(need.travel_min)
        return stations[int(seen * 100) % len(stations)]


class Lazy(ChargingRule):
    def target_soc(self, car, trip_km, draw):
        return 0.9 if car.soc < 0.3 and draw < 0.6 else None
