"""Learning the committor from pilot runs, where no path gives a score."""
