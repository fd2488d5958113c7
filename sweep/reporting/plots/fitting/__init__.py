"""The pictures of a fit or a posterior."""
