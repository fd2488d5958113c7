"""The one loop that takes lanes from start to end, whatever the stepper."""
