"""Small dense problems, one a lane: roots, linear systems and eigenvalues."""
