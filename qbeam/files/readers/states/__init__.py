"""The weight of each state, from measurements and simulations."""
