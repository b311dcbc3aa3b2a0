"""Problems to and from other modelling languages."""
