"""The methods. Each supplies the three routines of `interface` to the one driver loop."""
