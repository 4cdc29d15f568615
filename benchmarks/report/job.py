"""What a section is told."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """`root` is the checkout, or a scratch folder laid out like it."""

    root: Path
    quick: bool

    @property
    def page(self) -> Path:
        return self.root / "docs" / "benchmarks.md"

    @property
    def images(self) -> Path:
        return self.root / "docs" / "images"

    @property
    def live_counts(self) -> Path:
        return self.root / "benchmarks" / "peers" / "counts" / "live"

    def choose(self, full: T, quick: T) -> T:
        return quick if self.quick else full
