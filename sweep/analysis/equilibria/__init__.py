"""The equilibria of any model: at one point, and as branches over the range of a parameter."""
