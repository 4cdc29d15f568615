"""What the latest iterations of the `subspace` method have gained, and what that calls for."""

from fastdfo.methods.sensing.noise import FAINT

PATIENCE, FAINT_PATIENCE = 8, 3  # iterations with no gain above the noise
NOISE_PERIOD = 20  # iterations


class Progress:
    def __init__(self, value: float) -> None:
        self.count = 0
        self.stalls = 0  # in a row: steps within `tol`, or gains within rounding
        self._idle = 0  # iterations since f last fell by more than the noise
        self._mark, self._first = value, abs(value)

    def note(self, value: float, level: float, has_stalled: bool) -> None:
        self.count += 1
        self.stalls = self.stalls + 1 if has_stalled else 0
        self._idle += 1
        if value < self._mark - 2 * level:
            self._mark, self._idle = value, 0

    def start_afresh(self) -> None:
        self.stalls = self._idle = 0

    def casts_doubt_on_noise(self) -> bool:
        is_stuck = self.stalls == 1 or self._idle in (PATIENCE // 2, PATIENCE)
        return is_stuck or self.count % NOISE_PERIOD == 0

    def is_hidden_by(self, level: float) -> bool:
        return level > 0 and self._idle >= (PATIENCE if level > FAINT * self._first else FAINT_PATIENCE)
