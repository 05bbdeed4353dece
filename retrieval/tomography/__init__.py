"""GNSS tomography: the field of wet refractivity over a network (Nilsson and Gradinarsky 2006)."""
