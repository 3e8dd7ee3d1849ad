"""How tracks start, get their ids, and end."""
