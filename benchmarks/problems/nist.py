"""NIST's nonlinear regressions from their first, far starts: the 21 that CUTEst has as equations.

They are held out: no constant of the method was chosen on them. Two, MGH09 and MGH10, have the data of
problems of Moré and Wild, but other starts.
"""

from benchmarks.problems import Problem, Problems

NAMES = (
    *("BENNETT5", "BOXBOD", "CHWIRUT2", "DANIWOOD", "ECKERLE4", "ENSO", "HAHN1", "LANCZOS1", "LANCZOS2"),
    *("LANCZOS3", "MGH09", "MGH10", "MISRA1A", "MISRA1B", "MISRA1C", "MISRA1D", "NELSON", "RAT42", "RAT43"),
    *("ROSZMAN1", "THURBER"),
)


def nist_fits() -> Problems:
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    sources = {name: s2mpj_load(name) for name in NAMES}
    return {name: Problem(source.ceq, source.x0) for name, source in sources.items()}
