"""Numbers in, numbers out: vector lanes, steppers, observers and small linear algebra."""
