"""The version, apart from the package's root, which no room below the command may import."""

__version__ = "0.1.0"
