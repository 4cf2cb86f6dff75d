"""One ratio of quadratic forms, raised by bisection or by Dinkelbach's method."""
