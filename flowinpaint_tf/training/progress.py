"""How far a run has come, and how far it may go."""

import dataclasses
import math

_HEADLINE = ("loss", "end_point_error", "val_loss", "val_end_point_error", "learning_rate")


@dataclasses.dataclass(frozen=True)
class Progress:
    """The state of a run after `step` steps, which took `seconds` over all its restarts.

    Attributes:
        fraction: The share of the budget that is spent.
        metrics: The loss and metrics since the last checkpoint, and `learning_rate`. Names that
            start with `val_` are of the validation data, at the checkpoints that ran it. Names
            with a slash are details, which are logged and not printed.
    """

    step: int
    seconds: float
    fraction: float
    metrics: dict[str, float]

    def __str__(self) -> str:
        return self._line([name for name in self.metrics if "/" not in name])

    def headline(self) -> str:
        """The step, the time, and the few figures that matter."""
        return self._line([name for name in _HEADLINE if name in self.metrics])

    def _line(self, names: list[str]) -> str:
        minutes, seconds = divmod(round(self.seconds), 60)
        values = "".join(f"  {name} {self.metrics[name]:.4g}" for name in names)
        return f"step {self.step}  {minutes}:{seconds:02d}{values}"


@dataclasses.dataclass(frozen=True)
class Budget:
    """Given both limits, the first to be reached ends the run."""

    steps: int | None
    minutes: float | None

    def __post_init__(self) -> None:
        if self.steps is None and self.minutes is None:
            raise ValueError("Expected a budget in steps or in minutes, received neither")
        for name, limit in dataclasses.asdict(self).items():
            if limit is not None and not 0 < limit < math.inf:
                raise ValueError(f"{name}: expected a positive number, received {limit!r}")

    def spent(self, step: int, seconds: float) -> float:
        of_steps = step / self.steps if self.steps else 0.0
        of_time = seconds / (60 * self.minutes) if self.minutes else 0.0
        return min(max(of_steps, of_time), 1.0)
