"""Mode S files: logs of frames, tables of air data, and winds as CSV, netCDF and BUFR."""
