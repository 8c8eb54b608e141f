"""From realisations to an estimate, its verdict, and how many more a target error takes."""
