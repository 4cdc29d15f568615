"""Scores a method on some sets, against the best peer's recorded counts."""

import argparse

from benchmarks.problems import sets
from benchmarks.scores.evaluations import compare, count_evaluations, read_record, score, solver_for
from benchmarks.scores.rounds import score_rounds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scores", description=__doc__)
    names = f"{', '.join(sets.SETS)}; :shifted, :units or :shifted-units may follow"
    parser.add_argument("sets", nargs="+", metavar="SET", help=names)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rounds", type=int, metavar="K", help="count rounds of K, not evaluations")
    arguments = parser.parse_args()
    for name in arguments.sets:
        if arguments.rounds:
            print(f"{name}: score {score_rounds(name, arguments.rounds, arguments.method):.2f}")
            continue
        counts = count_evaluations(solver_for(name, arguments.method), name)
        comparisons = compare(counts, read_record(name))
        print(f"{name}: score {score(comparisons):.2f}")
        for tau, ratio, peer, ours, theirs in comparisons:
            print(f"  tau {tau:g}: {ratio:.2f} of {peer}; solved {ours} against {theirs} of {len(counts)}")


if __name__ == "__main__":
    main()
