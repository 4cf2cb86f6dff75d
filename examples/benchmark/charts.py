"""The benchmark's figures."""

from matplotlib.figure import Figure
from measure import Row


def race(rows: list[Row]) -> Figure:
    """Quality against time."""
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplots()
    families = list(dict.fromkeys(row["contender"].split()[0].rstrip(",") for row in rows))
    for row in rows:
        family, _, setting = row["contender"].replace(",", "").partition(" ")
        marker = {"bisection": "s", "paper": "s", "thorough": "^"}.get(setting, "o")
        label = row["contender"] + " (capped)" * bool(row["capped"])
        axes.plot(
            row["seconds"],
            row["% of best"],
            f"C{families.index(family)}{marker}",
            ms=7 + 3 * (families.index(family) % 2),  # Open and unequal, so that ties show.
            fillstyle="none",
            markeredgewidth=1.6,
            label=label,
        )
    axes.set(xscale="log", xlabel="seconds", ylabel="per cent of the best known efficiency")
    axes.set_title("32×32, four phases")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    return figure


def scaling(rows: list[Row]) -> Figure:
    """Time, memory and quality against element count."""
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    names = list(dict.fromkeys(row["contender"] for row in rows))
    for axes, column in zip(
        figure.subplots(1, 3), ("seconds", "peak MB", "efficiency"), strict=True
    ):
        for colour, name in enumerate(names):
            own = [row for row in rows if row["contender"] == name]
            x, y = [row["elements"] for row in own], [row[column] for row in own]
            axes.plot(x, y, f"C{colour}.-", label=name)
            capped = [k for k, row in enumerate(own) if row["capped"]]
            axes.plot(x, y, f"C{colour}x", ms=10, markevery=capped)
        axes.set(xscale="log", yscale="linear" if column == "efficiency" else "log")
        axes.set(xlabel="elements (×: stopped by the time cap)", ylabel=column)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


CHARTS = {"race": race, "scaling": scaling}
