"""What the statistics over `sample` share: reading a cube in pieces, its design, and intervals."""
