"""Files that are never seen half written: set-ups, realisations and datasets."""
