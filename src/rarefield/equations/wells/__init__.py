"""Finding the other wells that passages visit, by runs at stronger noise that know no score."""
