"""What each form of an export costs: the replayed mean wait with only what that form carries."""

from dataclasses import dataclass

from modeling.simulation import ExportForm
from nightfit.arrays import Json

AS_NEAR = 0.05  # a simpler form is offered if its error is at most this much larger
NAMES = {
    ExportForm.WHOLE: "the whole model",
    ExportForm.TABLES: "groups, the time of week, day factors, bursts and batches",
    ExportForm.GROUPS: "a rate table and a distribution for each group",
    ExportForm.POOLED: "one rate table and one distribution",
}


@dataclass(frozen=True)
class Costs:
    """One replay's mean wait with each form, at its heaviest load."""

    replay: str
    waits: dict[ExportForm, float]

    @classmethod
    def all_of(cls, parameters: Json, of_input: str | None = None) -> list["Costs"]:
        """Those of each replay that measured them, or of each that draws from one input."""
        found = []
        for name, replay in parameters["replays"].items():
            load, drawn = replay["loads"][0], map(replay.get, ("arrivals", "service", "patience"))
            if load.get("forms", {}).get(ExportForm.WHOLE) and of_input in (None, *drawn):
                found.append(cls(name, {f: load["forms"][f] for f in ExportForm}))
        return found

    def error(self, form: ExportForm) -> float:
        """The relative error in the mean wait, against the whole model's."""
        return self.waits[form] / self.waits[ExportForm.WHOLE] - 1

    @property
    def nearest(self) -> ExportForm:
        """The simplest form that needs no code and comes as near as any such."""
        forms = [form for form in ExportForm if form != ExportForm.WHOLE]
        least = min(abs(self.error(form)) for form in forms)
        return next(form for form in forms if abs(self.error(form)) <= least + AS_NEAR)

    def sentences(self, unit: str) -> list[str]:
        """The wait with the whole model, and then with each lesser form."""
        whole = (
            f"In the replay {self.replay}, the whole model gives a mean wait of "
            f"{self.waits[ExportForm.WHOLE]:.3g} {unit}."
        )
        lesser = [form for form in reversed(ExportForm) if form != ExportForm.WHOLE]
        return [
            whole,
            *(
                f"With only {NAMES[f]}: {self.waits[f]:.3g} ({self.error(f):+z.0%})."
                for f in lesser
            ),
        ]
