"""QUBO solvers, which know nothing of antennas. Their public names are exported by `qbeam`."""

if __name__ != "qbeam.solvers":
    # numba's cache records the module's name, so a second name would poison it.
    raise ImportError("import this package as qbeam.solvers")
