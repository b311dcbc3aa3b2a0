"""What a solve or a simulation returns: signals, arcs, diagnoses and stored files."""
