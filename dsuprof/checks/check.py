"""One figure that was measured, beside the range in which it is known to lie."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

PASSED, FAILED, NOT_AVAILABLE = "passed", "failed", "not available"


@dataclass(frozen=True)
class Check:
    name: str
    source: str
    unit: str
    low: float
    high: float
    value: float | None = None
    remark: str = ""
    """Without a value, why there is none."""

    def found(self, value: float, remark: str = "") -> "Check":
        return replace(self, value=float(value), remark=remark)

    def lacking(self, reason: str) -> "Check":
        return replace(self, remark=reason)

    @property
    def outcome(self) -> str:
        if self.value is None:
            return NOT_AVAILABLE
        return PASSED if self.low <= self.value <= self.high else FAILED

    @property
    def figure(self) -> str:
        if self.value is None:
            return self.remark
        expected = f"{self.low:g}" if math.isclose(self.low, self.high) else f"{self.low:g} to {self.high:g}"
        text = f"{self.value:.3f} {self.unit} ({self.source}), expected {expected}"
        return f"{text}; {self.remark}" if self.remark else text

    @property
    def complaint(self) -> str:
        """For the metric that a failure costs."""
        return f'the check "{self.name}" failed with {self.figure}; see `dsuprof doctor --verify`'

    def as_json(self) -> dict[str, Any]:
        return {"outcome": self.outcome, **asdict(self)}
