"""Whether an extremal is a local minimum, by the sign of its second variation."""
