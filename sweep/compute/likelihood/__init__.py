"""The likelihood of data: the runs that predict it, and the sum over its rows."""
