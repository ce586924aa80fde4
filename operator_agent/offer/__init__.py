"""Algorithm 1, on the operator's side."""
