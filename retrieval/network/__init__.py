"""Many stations and GNSS together: rays through a 3-D field, and the field that explains them."""
