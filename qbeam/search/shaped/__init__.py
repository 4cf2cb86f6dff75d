"""The search for every shaped beam: relax, round, and walk by small QUBOs."""
