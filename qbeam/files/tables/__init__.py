"""How people save a table."""
