"""Run as a script: solve a wcsp file, printing toulbar2's progress and then its final bound.

toulbar2 keeps global state, prints, and can be stopped only by a signal, so it gets a process.
"""

import ctypes
import signal
import sys

_PR_SET_PDEATHSIG = 1


def main(path: str, seed: int, vac: int, backtracks: int) -> None:
    import pytoulbar2

    if sys.platform == "linux":  # never outlive a caller that was killed
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    network = pytoulbar2.CFN(vac=vac, seed=seed, verbose=0)
    if backtracks:
        network.Option.backtrackLimit = backtracks
    try:
        network.Read(path)
        found = network.Solve(showSolutions=1)
    except network.Contradiction:
        found = None
    # `Limit` does not show that a search was cut short, so the caller goes by the bound.
    if backtracks and network.GetNbBacktracks() >= backtracks:
        print("\nEnd: limit", flush=True)
    elif found is None:
        print("\nEnd: infeasible", flush=True)
    else:
        print(f"\nNew solution: \n{' '.join(map(str, found[0]))}")
        print(f"Optimality gap: [{int(network.GetDDualBound())},\nEnd: finished", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
