"""What a cube holds, how it is cut into chunks, and how chunks are put together."""
