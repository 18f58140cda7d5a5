"""How long a disease lasts as the same people are split among more patches, at several rates of travel."""

import tomllib
import warnings

import matplotlib.pyplot as plt

import epipatch

PEOPLE, PATCHES, TRAVEL = 120, (1, 2, 3, 4, 6, 8, 12), [0.003, 0.03, 0.3]


def split(patches):
    """The catalog's chain, with fewer people. In one patch they would have the same R0 as before."""
    document = tomllib.loads(epipatch.load("chain").to_toml())
    document["parameters"]["beta"] *= 350 / PEOPLE
    document["patches"] = {"count": patches}
    document["initial"] = {"S": PEOPLE // patches - 4, "I": 4}
    return epipatch.load(document)


def main():
    warnings.filterwarnings("ignore", ".*(only one patch|has no effect)")  # in one patch, nobody travels
    swept = [
        epipatch.sweep(split(patches), vary={"k": TRAVEL}, persistence=True, replicates=10, seed=1)
        for patches in PATCHES
    ]
    figure, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    for row, travel in enumerate(TRAVEL):
        times = [one["estimate"].sel(outcome="persistence_time").values[row] for one in swept]
        print(f"k = {travel}:", *[f"{time:.2g} ({low:.2g} to {high:.2g})" for time, low, high in times], sep="  ")
        ax.plot(PATCHES, [time[0] for time in times], "o-", label=f"Travel at {travel}")
    ax.set(xlabel="Patches", ylabel="Mean time to extinction", yscale="log", xticks=PATCHES)
    ax.legend(frameon=False)
    figure.savefig("split_population.png", dpi=150)


if __name__ == "__main__":
    main()
