"""The Conn-Toint method's own time."""

from benchmarks.problems.workloads import rosenbrock, rosenbrock_start
from benchmarks.report import conn_toint_late, conn_toint_time  # asv takes any time_* for a benchmark


class OwnTime:
    param_names = ("n",)
    params = ([10, 20, 30],)

    def setup(self, n: int) -> None:
        conn_toint_time.solve(rosenbrock, rosenbrock_start(3), 1_000)  # compile

    def track_over_newuoa(self, n: int) -> float:
        ours, theirs = conn_toint_time.time_early(n, conn_toint_time.TURNS[n])
        return ours / theirs

    def track_after_the_first_p_points(self, n: int) -> float:
        return min(conn_toint_late.time_late(conn_toint_time.solve, n) for _ in range(3))

    def track_update_of_the_polynomials(self, n: int) -> float:
        return 1 / conn_toint_time.time_update(n)[0]

    track_over_newuoa.unit = "ratio"
    track_after_the_first_p_points.unit = "microseconds"
    track_update_of_the_polynomials.unit = "seconds a GB"
