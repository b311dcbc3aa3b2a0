"""From fields to many lumped quantities and back: discontinuous spectral elements on Gauss nodes."""
