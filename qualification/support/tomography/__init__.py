"""The networks, fields and runs of the tomography checks."""
