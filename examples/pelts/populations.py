"""A small simulator: `python3 populations.py RATES` writes populations.txt, with a row for each year.

It solves H' = aH - bHL, L' = -cL + dHL by the classical Runge-Kutta method, and knows nothing of fastdfo.
"""

import sys

YEARS = range(1900, 1921)
STEPS_A_YEAR = 50


def step(state, rates, h):
    def slope(shift=(0, 0), share=0):
        hare, lynx = (value + share * h * change for value, change in zip(state, shift, strict=True))
        return (rates["a"] - rates["b"] * lynx) * hare, (rates["d"] * hare - rates["c"]) * lynx

    k1 = slope()
    k2 = slope(k1, 0.5)
    k3 = slope(k2, 0.5)
    k4 = slope(k3, 1)
    return [state[i] + h * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]) / 6 for i in (0, 1)]


def main(path):
    with open(path) as file:
        rates = {name.strip(): float(value) for name, value in (line.split("=") for line in file)}
    state = [rates["hare"], rates["lynx"]]
    with open("populations.txt", "w") as file:
        print("Hare and lynx, in thousands\n\nyear        hare        lynx", file=file)
        for year in YEARS:
            print(f"{year} {state[0]:11.6f} {state[1]:11.6f}", file=file)
            for _ in range(STEPS_A_YEAR):
                state = step(state, rates, 1 / STEPS_A_YEAR)


if __name__ == "__main__":
    main(sys.argv[1])
