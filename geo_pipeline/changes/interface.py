"""What every method says of a site on a day."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ChangeWindow:
    """The verdict on the site's last `days`. A change has `shifts`, by variable, and a `reason`."""

    site_id: str
    days: int
    score: float
    shifts: dict[str, float] = field(default_factory=dict)
    reason: str | None = None

    @property
    def is_change(self) -> bool:
        return bool(self.shifts)
