"""Most probable paths of any equation: the channels to B, a score from them, and theory."""
