"""The bisection that turns a ratio into a series of QUBOs."""
