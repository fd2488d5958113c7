"""Copy the results that an earlier run holds, so that only the new points are computed."""
