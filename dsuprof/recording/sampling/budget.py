"""The wall-clock time that a command may take."""

import math
import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    began: float = field(default_factory=time.monotonic)

    @property
    def spent(self) -> float:
        return time.monotonic() - self.began

    @property
    def left(self) -> float:
        return self.seconds - self.spent
