"""A folder for each kind of evidence, and the one protocol that they follow."""
