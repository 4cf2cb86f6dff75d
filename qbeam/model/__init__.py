"""The antenna: geometry, radiated power, and their encoding as spins."""
