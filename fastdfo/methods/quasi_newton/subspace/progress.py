"""What the latest iterations of the `subspace` method have gained, and what that calls for."""

from fastdfo.methods.estimate.noise import FAINT

PATIENCE, FAINT_PATIENCE = 8, 3  # iterations with no gain above the noise
NOISE_PERIOD, FIRST_DOUBT = 20, 4  # iterations
WIDENINGS = (1.0, 3.0, 9.0, 27.0)


class Progress:
    def __init__(self, value: float) -> None:
        self.count = self._turns = 0
        self._next_doubt = self._trust = FIRST_DOUBT
        self.stalls = 0  # in a row: steps within `tol`, or gains within rounding
        self._idle = 0  # iterations since f last fell by more than the noise
        self._mark, self._first = value, abs(value)

    def note(self, value: float, level: float, has_stalled: bool) -> None:
        self.count += 1
        self.stalls = self.stalls + 1 if has_stalled else 0
        self._idle += 1
        if value < self._mark - 2 * level:
            self._mark, self._idle = value, 0
        elif self._idle % 2 == 0:
            self._turns += 1

    @property
    def widening(self) -> float:
        """Under noise, probes look ever further out while nothing is gained, and stay where something is."""
        return WIDENINGS[self._turns % len(WIDENINGS)]

    def casts_doubt_on_scales(self) -> bool:
        return self.count >= self._next_doubt

    def note_scales(self, were_right: bool) -> None:
        self._trust = 3 * self._trust if were_right else 1
        self._next_doubt = self.count + self._trust

    def start_afresh(self) -> None:
        self.stalls = self._idle = 0

    def casts_doubt_on_noise(self) -> bool:
        is_stuck = self.stalls == 1 or self._idle in (PATIENCE // 2, PATIENCE)
        return is_stuck or self.count % NOISE_PERIOD == 0

    def is_hidden_by(self, level: float) -> bool:
        return level > 0 and self._idle >= (PATIENCE if level > FAINT * self._first else FAINT_PATIENCE)
