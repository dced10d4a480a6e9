"""What the page is of: a case, its plan, and all that stays the same while they are watched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from evsite.commands.case_files import read_inputs
from evsite.commands.fleet_model import FleetModel
from evsite.inputs.case import Case
from evsite.inputs.readers.case_file import with_overrides
from evsite.inputs.readers.plan import PlanSource
from evsite.view.knobs import Knob, knobs_of
from evsite.view.scene import Scene, scene_of

# The page's longer steps are made of these.
MODEL_STEP_MIN = 1


@dataclass(frozen=True, eq=False)
class Subject:
    case: Case
    plan: pd.DataFrame | None
    period: int | None
    scene: Scene
    knobs: list[Knob]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, case: Case, plan: PlanSource | None, period: int | None) -> "Subject":
        """Raises `InputError` where `evsite.simulate` would."""
        inputs = read_inputs(case, "simulate", plan)
        model = FleetModel(case, inputs.plan, period)
        scene = scene_of(inputs, model.setup)
        model.close()
        knobs = knobs_of(case, has_stations=bool(model.stations))
        return cls(case, inputs.plan, period, scene, knobs, tuple(dict.fromkeys(inputs.notes)))

    def model(self, settings: Mapping[str, Any]) -> FleetModel:
        case = with_overrides(self.case, settings) if settings else self.case
        return FleetModel(case, self.plan, self.period, MODEL_STEP_MIN)
